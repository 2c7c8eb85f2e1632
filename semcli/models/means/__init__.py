"""Means and proportions, as `mean` and `proportion` estimate them."""
