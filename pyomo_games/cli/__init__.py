"""The `pyomo-games` command, and the hook into `pyomo solve`."""
