"""The optimizer, linear algebra, linear constraints and probabilities. Nothing here knows a model or a dataset."""
