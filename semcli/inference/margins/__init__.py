"""Margins: means of predictions, and of their derivatives, with some covariates set to chosen values."""
