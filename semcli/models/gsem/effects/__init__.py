"""Direct and indirect effects in a model whose responses need not be linear."""
