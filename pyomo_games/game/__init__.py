"""The compiled game and its profiles: the players, and the problem that each faces.
What kind of game it is belongs in traits, and how it was read in compiler.
"""
