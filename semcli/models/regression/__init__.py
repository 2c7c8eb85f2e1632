"""Ordinary and two-stage least squares."""
