"""The games of the literature as ordinary Pyomo models, open to extension."""

from pyomo_games.models._congestion import network_congestion
from pyomo_games.models._knapsack import knapsack
from pyomo_games.models._lot_sizing import lot_sizing, simplified_lot_sizing
from pyomo_games.models._normal_form import normal_form
from pyomo_games.models._oligopoly import differentiated_oligopoly

__all__ = [
    "differentiated_oligopoly",
    "knapsack",
    "lot_sizing",
    "network_congestion",
    "normal_form",
    "simplified_lot_sizing",
]
