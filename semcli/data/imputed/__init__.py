"""Multiply imputed data, and the styles in which Stata's `mi` keeps them in one dataset."""
