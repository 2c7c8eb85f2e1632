"""From a command's text and options to a parameter table and the settings of its fit."""
