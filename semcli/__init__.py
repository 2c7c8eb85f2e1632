"""Structural equation models in the syntax of Stata's `sem`."""

__version__ = "0.1.0"
