"""Selection among equilibria, and measures of their efficiency."""
