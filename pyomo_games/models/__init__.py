"""The games of the literature as ordinary Pyomo models, open to extension."""

from pyomo_games.models._knapsack import knapsack

__all__ = ["knapsack"]
