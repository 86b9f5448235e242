"""Reasons for refusing a game that several methods share."""

import numpy as np

from pyomo_games.methods.options import Options
from pyomo_games.traits.traits import Traits


def unless_independent(traits: Traits) -> str | None:
    """Name a constraint or a market that keeps the players from mixing independently."""
    if not traits.is_coupled:
        return None
    source = traits.coupler
    subject = (
        f"the bounds of the defined variable '{source}' couple" if source.is_variable_type() else f"'{source}' couples"
    )
    return f"it needs players who choose independently, but {subject} them"


def unless_pure_replies_suffice(traits: Traits) -> str | None:
    """Name what a search among best replies alone cannot honour."""
    game = traits.game
    if game.markets:
        return f"it cannot clear the market '{game.markets[0].source}'"
    if game.shared and not traits.roughness:
        return f"it cannot find the variational equilibrium that the shared '{game.shared[0].source}' asks for"
    return None


def unless_finite(traits: Traits) -> str | None:
    """Name a variable that gives a player infinitely many strategies."""
    for member, region in zip(traits.game.players, traits.regions, strict=True):
        for column in np.flatnonzero(region.endless):
            fault = "has no bounds" if region.integer[column] else "is continuous"
            for row in () if region.integer[column] else region.rows:
                used = region.tape.variables(row.form)
                if row.lower == row.upper and column in used and region.endless[used].sum() == 1:
                    fault += f" (if '{row.source}' only defines it, write it as an Expression)"
                    break
            name = traits.game.variables[member.start + column].name
            return f"it needs finitely many strategies, but '{name}' {fault}"
    return None


def unless_listable(traits: Traits, options: Options) -> str | None:
    """The refusal of each method that works on independent lists of strategies."""
    return unless_finite(traits) or unless_independent(traits)
