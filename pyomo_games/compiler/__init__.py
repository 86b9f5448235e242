"""From a Pyomo model to a Game, in one pass that leaves the model untouched.
Whatever reads the user's expressions belongs here.
"""
