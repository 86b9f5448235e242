"""Sound reduction: short lists that hold every best reply to every equilibrium."""
