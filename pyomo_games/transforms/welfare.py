"""`games.welfare`: the players decide together."""

from typing import Any

import pyomo.core as pyo

from pyomo_games.game.game import Game
from pyomo_games.game.writer import pyomo_writer
from pyomo_games.modeling.errors import GameError
from pyomo_games.transforms.apply import Changes


def transform(game: Game, block: Any) -> Changes:
    """Maximise the maximised payoffs less the minimised ones, under everybody's constraints."""
    if game.markets:
        raise GameError(
            f"games.welfare has no meaning with the market '{game.markets[0].source}', whose price nobody chooses.\n"
            "Fix the price and deactivate the market, or write the welfare that you mean as an Objective."
        )
    total = sum(player.objective.expr if player.sign > 0 else -player.objective.expr for player in game.players)
    if game.has_shares:
        # Stock solvers do not know the node that pg.share makes.
        total = pyomo_writer(game.tape, game.variables, block=block).write(game.welfare)
    block.welfare = pyo.Objective(expr=total, sense=pyo.maximize)
    return Changes(deactivated=[*game.outside.objectives, *(player.objective for player in game.players)])
