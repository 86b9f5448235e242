"""`games.welfare`: the players decide together."""

from typing import Any

import pyomo.core as pyo

from pyomo_games.algebra.writer import pyomo_writer
from pyomo_games.game.cooperation import cooperation
from pyomo_games.game.game import Game
from pyomo_games.game.task import related
from pyomo_games.transforms.apply import Changes

TAKES_STAGES = True


def transform(game: Game, block: Any) -> Changes:
    """Maximise the maximised payoffs less the minimised ones and the consumers' surplus, under all constraints."""
    problem = cooperation(game, "games.welfare")
    total = sum(p.objective.expr if p.sign > 0 else -p.objective.expr for p in game.players if p.is_party)
    # Stock solvers do not know the node that pg.share makes. An agent's later moves add to its Objective.
    if game.has_shares or game.translation.markets or related(game, "continues"):
        writer = pyomo_writer(problem.tape, game.variables, block=block)
        total, block.clears = writer.write(problem.objective), pyo.ConstraintList()
        for market in game.markets:
            block.clears.add(writer.write(market.form) == 0)
    block.welfare = pyo.Objective(expr=total, sense=pyo.maximize)
    objectives = [*game.outside.objectives, *(player.objective for player in game.players)]
    return Changes(deactivated=[*objectives, *game.outside.conditions])
