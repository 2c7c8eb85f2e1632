"""How the results of `gsem` are shown."""
