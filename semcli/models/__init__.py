"""The kinds of model. Values go in and come out; nothing is printed, and there is no session."""
