"""Sound reduction: short lists that hold every best reply to every equilibrium.
A step belongs here only if it can lose no equilibrium.
"""
