"""The inverse game: which parameters explain what was observed."""
