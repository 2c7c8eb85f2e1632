"""Exploratory factors and principal components, as blocks."""
