"""Objectives, starting values, the optimizer, variance estimators and resampling."""
