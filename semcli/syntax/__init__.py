"""Text to typed statements, with source spans. Nothing here imports numpy."""
