"""The do-file interpreter and the dot prompt."""
