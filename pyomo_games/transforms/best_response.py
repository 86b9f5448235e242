"""`games.best_response`: one player's problem against the values that its rivals' variables hold."""

from typing import Any

import pyomo.core as pyo

from pyomo_games.algebra.writer import pyomo_writer
from pyomo_games.compiler.compile import current_values
from pyomo_games.game.game import Game
from pyomo_games.modeling.errors import GameError, listing
from pyomo_games.transforms.apply import Changes

TAKES_STAGES = True


def transform(game: Game, block: Any, player: Any = None) -> Changes:
    """Fix the rivals' variables and the prices. Switch off the rivals' rows, the markets and the other objectives."""
    if player is None:
        raise GameError(f"games.best_response needs player=. Choose from: {listing(game.player_keys.names)}.")
    chosen = game.players[game.player_keys.place(player)]
    if chosen.stage < game.players[-1].stage:
        raise GameError(
            f"'{chosen.name}' is a leader, whose followers react. Use games.kkt with player= for its problem."
        )
    rivals = [member for member in game.players if member is not chosen]
    forms = [
        chosen.utility,
        *(row.form for row in (*chosen.coupled, *game.shared)),
        *(f for _, f in game.defined),
    ]
    seen = {column for form in forms for column in game.tape.variables(form)}
    current_values(game, sorted(column for column in seen if not chosen.start <= column < chosen.stop))
    replaced = [chosen.objective] if game.has_shares else []
    if replaced:
        # Stock solvers do not know the node that pg.share makes.
        payoff = pyomo_writer(game.tape, game.variables, block=block).write(chosen.utility * chosen.sign)
        block.payoff = pyo.Objective(expr=payoff, sense=chosen.objective.sense)
    return Changes(
        deactivated=[
            *replaced,
            *game.outside.objectives,
            *game.outside.conditions,
            *(part for r in rivals for part in (r.objective, *r.constraints)),
        ],
        fixed=[*game.variables[: chosen.start], *game.variables[chosen.stop :]],
    )
