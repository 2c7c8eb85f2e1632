"""The likelihood of `gsem` with continuous latent variables: its integrals, its starts and its maximum."""
