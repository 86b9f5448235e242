"""Which followers can be foreseen, and by which optimality conditions."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from pyomo_games.algebra.forms import Form
from pyomo_games.algebra.problem import is_concave
from pyomo_games.game.game import Game
from pyomo_games.traits.traits import Traits

_MOST_NONCONVEX = 12


@dataclass(frozen=True, eq=False)
class _View(Game):
    """The same game, with optimality conditions for the continuous variables of the followers in `conditioned`."""

    conditioned: tuple[int, ...] = ()

    @cached_property
    def continuous_followers(self) -> list[int]:
        return list(self.conditioned)


def _viewed(traits: Traits, conditioned: list[int]) -> Traits:
    game = traits.game
    return Traits(_View(**{each.name: getattr(game, each.name) for each in fields(game)}, conditioned=(*conditioned,)))


def with_necessary_conditions(traits: Traits) -> Traits:
    """The traits whose conditions hold at every equilibrium of the followers, and rule out as much else as they can.

    A mixed-integer follower's continuous decisions are optimal for its whole ones. A kink that a follower likes has no
    such condition.
    """
    game = traits.game
    if _has_bad_kinks(traits):
        return _viewed(traits, [])
    mixed = [p for p in game.followers if not game.box.integer[game.players[p].columns].all()]
    added = set(mixed) - set(game.continuous_followers)
    if not added or game.rows_shared_by(added):
        return traits
    wider = _viewed(traits, sorted({*mixed, *game.continuous_followers}))
    return traits if wider.missing_slope or _has_bad_kinks(wider) else wider


def _has_bad_kinks(traits: Traits) -> bool:
    return bool(traits.conditions.kinks and traits.conditions.kinks.fault)


def why_unforeseeable(traits: Traits) -> str | None:
    """Why the followers' reaction can be written neither by optimality conditions nor by cuts."""
    game = traits.game
    if traits.missing_slope:
        return traits.missing_slope
    # Followers whose replies a family knows are convex, and may be too many to examine quickly.
    if all(map(traits.foreseer, game.followers)) or not (fault := traits.nonconvexity):
        return None
    lower, upper = game.reaction_region.implied_bounds
    columns = np.flatnonzero(np.isin(game.owner, game.continuous_followers))
    if game.priced or game.markets or game.rows_shared_by(game.continuous_followers):
        return f"{fault}. Such a follower cannot go with shadow prices, markets or constraints shared by followers"
    if len(columns) > _MOST_NONCONVEX:
        return f"{fault}. Such followers may have {_MOST_NONCONVEX} variables in all, but these have {len(columns)}"
    for j in columns[np.isinf(upper - lower)[columns]]:
        return f"{fault}. Such a follower needs bounds on '{game.variables[j].name}'"
    return None


def has_one_reaction(traits: Traits) -> bool:
    """Whether the followers are shown never to have two equilibria, as their game is linear and strictly monotone."""
    game = traits.game
    if len(game.continuous_followers) < len(game.followers) or game.decisions < game.box.size or traits.missing_slope:
        return False
    if not traits.is_linear_quadratic or traits.conditions.kinks or traits.nonconvexity:
        return False
    if game.rows_shared_by(game.followers) or followers_meet(game, with_payoffs=False):
        return False
    conditions, columns = traits.conditions, range(game.players[game.followers[0]].start, game.decisions)
    parts = []
    for j in columns:
        slope = conditions.tape.expand(conditions.functions[j]).terms
        if not slope.get((j,), 0.0) > 0:
            return False
        own = Form({m: c * (1 - 1e-6 * (m == (j,))) for m, c in slope.items() if m and m[0] in columns})
        parts.append(own * Form.symbol(j))
    return is_concave(Form.total(parts) * -1.0)


def followers_meet(game: Game, with_payoffs: bool = True) -> bool:
    """Whether some follower's constraints, or its payoff, name another follower."""
    mask = sum(1 << p for p in game.followers)
    for p in game.followers:
        forms = [*(row.form for row in game.players[p].coupled), *[game.players[p].utility] * with_payoffs]
        if any(game.owners.of(form.symbols) & mask & ~(1 << p) for form in forms):
            return True
    return False
