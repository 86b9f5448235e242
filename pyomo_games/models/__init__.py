"""The games of the literature as ordinary Pyomo models, open to extension."""

from pyomo_games.models._knapsack import knapsack
from pyomo_games.models._normal_form import normal_form
from pyomo_games.models._oligopoly import differentiated_oligopoly

__all__ = ["differentiated_oligopoly", "knapsack", "normal_form"]
