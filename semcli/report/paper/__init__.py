"""The style of a journal's tables: few decimals, labels for names, and a note that says what was fitted."""
