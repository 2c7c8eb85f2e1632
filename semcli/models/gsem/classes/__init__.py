"""Latent classes: finite mixtures of `gsem` models."""
