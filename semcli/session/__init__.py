"""The state that commands share, how a command is declared, and the results file. No command is imported here."""
