"""`games.welfare`: the players decide together."""

from typing import Any

import pyomo.core as pyo

from pyomo_games.algebra.writer import pyomo_writer
from pyomo_games.game.game import Game
from pyomo_games.transforms.apply import Changes

TAKES_STAGES = True


def transform(game: Game, block: Any) -> Changes:
    """Maximise the maximised payoffs less the minimised ones, under everybody's constraints."""
    game.require_no_prices("games.welfare")
    total = sum(p.objective.expr if p.sign > 0 else -p.objective.expr for p in game.players if p.is_party)
    if game.has_shares:
        # Stock solvers do not know the node that pg.share makes.
        total = pyomo_writer(game.tape, game.variables, block=block).write(game.welfare)
    block.welfare = pyo.Objective(expr=total, sense=pyo.maximize)
    return Changes(deactivated=[*game.outside.objectives, *(player.objective for player in game.players)])
