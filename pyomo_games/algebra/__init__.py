"""Functions as forms, with their calculus, intervals and exact arithmetic; optimisation problems; the clock.
Nothing here knows of players or of solvers.
"""
