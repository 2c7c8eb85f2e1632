"""Stata's path notation and its default rules, compiled to a parameter table."""
