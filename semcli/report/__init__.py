"""Results as neutral blocks, and those as text, JSON, CSV, Markdown, LaTeX or HTML."""
