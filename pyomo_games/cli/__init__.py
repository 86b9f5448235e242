"""The `pyomo-games` command, and the hook into `pyomo solve`.
It only parses flags, loads a model and prints.
"""
