"""Methods for players with integer decisions, whose strategies can be sampled or listed.
Their samples, reductions, cuts and exact searches belong here.
"""
