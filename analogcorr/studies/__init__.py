"""The public commands and their results."""
