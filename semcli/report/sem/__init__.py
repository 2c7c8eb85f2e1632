"""The tables and the diagram of a structural equation model."""
