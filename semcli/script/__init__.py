"""The do-file language: macros, the runner, skipping and checking, and the dot prompt."""
