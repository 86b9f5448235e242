"""A listed player's payoffs as linear functions of what it believes about its rivals."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pyomo_games.game.algebra import Floats, Monomial
from pyomo_games.game.exact import rounded_wholes, wholes
from pyomo_games.game.tables import Tables
from pyomo_games.game.traits import Traits


@dataclass(frozen=True)
class Payoffs:
    """Up to a constant, strategy `s` earns the sum over rivals `q` of `rows[q][s] @ hulls[q][t]`.

    Here `t` is the rival's strategy, so against a mixture the belief is a point in the convex hull of
    `hulls[q]`. A hull of None stands for the identity: the row is then a row of the payoff table.
    """

    rows: dict[int, Any]
    hulls: dict[int, Any]
    is_exact: bool = True
    #: For each hull's coordinates after the first, the monomial in the game's variables that it holds.
    features: dict[int, list[Monomial]] = field(default_factory=dict)


def pairwise_payoffs(traits: Traits, points: Sequence[Floats], player: int, exact: bool = False) -> Payoffs:
    """A player's payoffs in a pairwise game of two or more: in floats, or in integers up to a positive factor."""
    separation = traits.separation(player)
    rivals = [q for q in range(len(points)) if q != player]
    atoms = any(feature[-1] >= traits.game.tape.size for feature in separation.features)
    fractional = exact and any(np.any(rows % 1) for rows in points)
    if atoms or fractional or any(mask >> player & 1 for mask in separation.joint):
        return _from_tables(Tables(traits, points), player, rivals, exact)

    def values(p: int, features: Any) -> Any:
        if not exact:
            return separation.feature_values(p, points[p], features)
        whole, start = wholes(points[p]), traits.game.players[p].start
        columns = [whole[:, [s - start for s in separation.features[f]]].prod(axis=1) for f in features]
        return np.array(columns, dtype=object).reshape(len(features), len(whole)).T

    coefficients = wholes(separation.coefficients) if exact else separation.coefficients
    kind = coefficients.dtype
    own, _, terms = separation.pair_terms(player, None)
    alone = values(player, own) @ coefficients[terms] if len(terms) else np.zeros(len(points[player]), kind)
    rows, hulls, features = {}, {}, {}
    for q in rivals:
        own, theirs, terms = separation.pair_terms(player, q)
        (own, first), (theirs, second) = (np.unique(part, return_inverse=True) for part in (own, theirs))
        matrix = np.zeros((len(own), len(theirs)), kind)
        matrix[first, second] = coefficients[terms]
        slopes = values(player, own) @ matrix if len(terms) else np.zeros((len(points[player]), 0), kind)
        # What depends on no rival goes to the first, whose belief gets a coordinate that is always one.
        rows[q] = np.column_stack([alone * int(q == rivals[0]), slopes])
        hulls[q] = np.column_stack([np.ones(len(points[q]), kind), values(q, theirs)])
        features[q] = [separation.features[feature] for feature in theirs]
    return Payoffs(rows, hulls, True, features)


def _from_tables(tables: Tables, player: int, rivals: list[int], exact: bool) -> Payoffs:
    parts = tables.own_parts(player)
    rows = {q: parts.get((q,), np.zeros((tables.sizes[player], tables.sizes[q]))) for q in rivals}
    if () in parts:
        rows[rivals[0]] = rows[rivals[0]] + parts[()][:, None]
    if not exact:
        return Payoffs(rows, dict.fromkeys(rivals))
    whole, is_exact = rounded_wholes(np.hstack(list(rows.values())))
    blocks = np.split(whole, np.cumsum([tables.sizes[q] for q in rivals])[:-1], axis=1)
    return Payoffs(dict(zip(rivals, blocks, strict=True)), dict.fromkeys(rivals), is_exact)
