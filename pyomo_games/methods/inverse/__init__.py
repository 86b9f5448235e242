"""The inverse game: which parameters explain what was observed.
The searches over the unknowns belong here.
"""
