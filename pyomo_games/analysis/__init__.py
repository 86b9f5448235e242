"""Selection among certified equilibria, and measures of their efficiency.
Nothing here finds an equilibrium.
"""
