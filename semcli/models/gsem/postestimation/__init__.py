"""What is computed from a fitted `gsem` model that has latent variables."""
