"""Read the `sample=` of a transformation."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pyomo_games.algebra.forms import Floats
from pyomo_games.modeling.errors import GameError
from pyomo_games.traits.traits import Traits


def read_sample(traits: Traits, sample: Any) -> dict[int, Floats]:
    """The checked strategies of each player that the sample names, one in each row."""
    game = traits.game
    shape = "sample= must map each player to a list of strategies, each a dict of values by variable name."
    if sample is not None and not isinstance(sample, Mapping):
        raise GameError(shape)
    given = {}
    for key, strategies in (sample or {}).items():
        p = game.player_keys.place(key)
        player, region = game.players[p], traits.regions[p]
        if (
            not isinstance(strategies, Sequence)
            or not strategies
            or not all(isinstance(s, Mapping) for s in strategies)
        ):
            raise GameError(f"{shape}\nThe entry for '{player.name}' does not.")
        points = np.zeros((len(strategies), player.size))
        for number, (x, strategy) in enumerate(zip(points, strategies, strict=True)):
            for variable, value in strategy.items():
                local = f"{player.name}.{variable}"
                known = isinstance(variable, str) and local in game.variable_keys[p].names
                x[game.variable_keys[p].place(local if known else variable)] = value
            broken = [game.variables[player.start + column] for column in region.violated_bounds(x)]
            for culprit in broken or [row.source for row in region.violated_rows(x)]:
                raise GameError(
                    f"Strategy {number} of '{player.name}' in sample= violates '{culprit}'. Correct or remove it."
                )
        given[p] = points
    return given
