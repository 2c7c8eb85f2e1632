"""From a command in each notation, with its options, to an estimator."""
