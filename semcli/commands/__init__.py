"""The commands. Each declares its options, calls the packages above, and returns blocks."""
