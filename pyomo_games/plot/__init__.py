"""Pictures of games and their answers. They need `pip install "pyomo-games[plot]"`.

Each function draws on the matplotlib axes `ax`, or on new ones, and returns them.
"""

from pyomo_games.plot._equilibria import payoffs, strategy
from pyomo_games.plot._market import market
from pyomo_games.plot._network import network
from pyomo_games.plot._replies import replies
from pyomo_games.plot._studies import estimate, sweep

__all__ = ["estimate", "market", "network", "payoffs", "replies", "strategy", "sweep"]
