"""Stata's expressions, evaluated over a dataset."""
