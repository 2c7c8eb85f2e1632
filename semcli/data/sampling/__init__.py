"""The estimation sample: its rows, weights, survey design and regressors."""
