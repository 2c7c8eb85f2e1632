"""The dataset, with its files, expressions and summaries, and the estimation sample."""
