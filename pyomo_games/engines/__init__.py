"""Global optimisation of one Problem, and the checks on what a solver says.
This is the only code that imports a solver, and it knows nothing of games.
"""
