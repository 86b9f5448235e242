"""A listed player's payoffs as linear functions of what it believes about its rivals."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pyomo_games.algebra.exact import Wholes, in_steps, rank, rounded_wholes, wholes
from pyomo_games.algebra.forms import Floats, Form, Monomial
from pyomo_games.game.game import members
from pyomo_games.game.separation import Separation
from pyomo_games.traits.tables import Tables
from pyomo_games.traits.traits import Traits

# About 2**40 steps, among which lie all fractions with a denominator up to 16.
_STEPS = 720_720 * 2**20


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
    #: Whether rounding has raised a table's rank, so that its equilibria are those of another game.
    lost_ties: bool = False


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
    rows = {q: tables.resolutions[player].read(table) for q, table in rows.items()}
    if not exact:
        return Payoffs(rows, dict.fromkeys(rivals))
    whole, is_exact = rounded_wholes(np.hstack(list(rows.values())))
    if not is_exact:
        summed = _rounded_by_term(tables, player, rivals)
        whole = summed if _keeps_ties(whole, summed) else whole
    blocks = np.split(whole, np.cumsum([tables.sizes[q] for q in rivals])[:-1], axis=1)
    lost_ties = not is_exact and any(
        rank(block - block[0]) > np.linalg.matrix_rank(floats - floats[0])
        for block, floats in zip(blocks, rows.values(), strict=True)
    )
    return Payoffs(dict(zip(rivals, blocks, strict=True)), dict.fromkeys(rivals), is_exact, lost_ties=lost_ties)


def _rounded_by_term(tables: Tables, player: int, rivals: list[int]) -> Wholes:
    """The tables against all rivals, side by side, as exact sums of rounded terms.

    A decision that adds the same beside two sets of others makes two differences of payoffs equal. Rounding whole
    payoffs would part them, and so change the extreme equilibria.
    """
    game, terms, weights = tables.traits.game, [], []
    for monomial, weight in game.tape.expand(game.players[player].utility).terms.items():
        if (mask := game.owners.of(monomial)) >> player & 1:
            rival = next((q for q in rivals if mask >> q & 1), rivals[0])
            table = Separation(game, Form({monomial: 1.0})).table(mask, tables.points)
            table = np.moveaxis(table, members(mask).index(player), 0).reshape(tables.sizes[player], -1)
            size = 2.0 ** np.ceil(np.log2(max(float(np.abs(table).max()), 1e-300)))
            terms.append((rival, in_steps(table / size, _STEPS)))
            weights.append(weight * size if table.any() else 0.0)
    totals = {q: np.zeros((tables.sizes[player], tables.sizes[q]), dtype=object) for q in rivals}
    for (rival, term), weight in zip(terms, wholes(np.array(weights)), strict=True):
        totals[rival] += term.astype(object) * weight
    return np.hstack(list(totals.values()))


def _keeps_ties(whole: Wholes, summed: Wholes) -> bool:
    """Whether payoffs that are equal in a column of the first table are equal in the second."""
    return all(len(set(zip(a, b, strict=True))) == len(set(a)) for a, b in zip(whole.T, summed.T, strict=True))
