"""Harsanyi's linear tracing procedure, which leads from a prior belief to one equilibrium.

The prior and the ways of following the path belong here.
"""
