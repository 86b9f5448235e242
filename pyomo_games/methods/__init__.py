"""The algorithms that find equilibria, one to a file."""
