"""What kind of game it is: its potential, its payoff tables, and what a family recognises in it.
Methods accept or refuse a game by these facts.
"""
