"""Every equilibrium of a game whose strategies are listed."""
