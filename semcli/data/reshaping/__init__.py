"""Grouping, stacking, joining and reshaping rows."""
