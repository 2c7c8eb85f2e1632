"""The dataset and its files, the estimation sample, and its moments."""
