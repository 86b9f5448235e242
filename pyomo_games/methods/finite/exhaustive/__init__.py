"""Every equilibrium of a game whose strategies are listed.
Exact searches belong here, and whatever shortens the lists in reduction.
"""
