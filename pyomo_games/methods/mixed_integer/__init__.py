"""One equilibrium of a large game with integer and continuous decisions.
The integers move by replies, and the continuous variables of all players together.
"""
