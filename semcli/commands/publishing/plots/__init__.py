"""The commands that make plots, and `graph export`."""
