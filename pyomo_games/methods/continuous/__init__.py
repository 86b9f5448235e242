"""Methods for games whose decisions are all continuous.
The solvers of their optimality conditions belong here.
"""
