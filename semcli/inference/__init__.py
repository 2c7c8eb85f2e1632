"""What all kinds of model share: results, standard errors, resampling and tests. Nothing here knows any one kind."""
