"""Reasons for refusing a game that several methods share."""

import numpy as np

from pyomo_games.game.traits import Traits
from pyomo_games.replies.listing import endless_variables


def unless_finite(traits: Traits) -> str | None:
    """Name a variable that gives a player infinitely many strategies."""
    for member, region in zip(traits.game.players, traits.regions, strict=True):
        for column in np.flatnonzero(endless_variables(region)):
            fault = "has no bounds" if region.integer[column] else "is continuous"
            return (
                f"it needs finitely many strategies, but '{traits.game.variables[member.start + column].name}' {fault}"
            )
    return None
