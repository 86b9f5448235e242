"""The games of the literature as ordinary Pyomo models, open to extension."""

from pyomo_games.models._knapsack import knapsack
from pyomo_games.models._normal_form import normal_form

__all__ = ["knapsack", "normal_form"]
