"""Generalized structural equation models: responses of many families, in one likelihood."""
