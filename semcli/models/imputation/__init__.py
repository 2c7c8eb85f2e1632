"""Multiple imputation: drawing the missing values, and the results that pool a model over them."""
