"""The equilibria of a pairwise game at which given lists are exactly the players' best replies, in exact arithmetic.

They are a polytope: each player mixes within the hull of its list, all of which earns its best.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.exact import Wholes, echelon, in_lowest_terms
from pyomo_games.algebra.forms import Floats, Ints
from pyomo_games.methods.finite.exhaustive.cone import Cone, facet_values

_MOST_RAYS = 30_000


@dataclass(frozen=True)
class Lists:
    """A listed pairwise game in integers.

    The state is a one, and then each player's expected `features`, which are by strategy and stand at its `columns`.
    A player's strategies earn `rows @ state`. Mixtures with the same expected `places` count as one.
    """

    rows: list[Wholes]
    features: list[Wholes]
    columns: list[slice]
    places: list[Wholes]


@dataclass(frozen=True)
class _Hull:
    """Some strategies' hull, in the weights of a `basis` among them. `facets` has a value for each strategy."""

    strategies: Ints
    facets: Wholes
    basis: list[int]

    def mixture(self, weights: Wholes, count: int) -> Floats:
        """A point's probabilities. Strategies of its least face are taken away until nothing is left."""
        left, mix = self.facets[:, self.basis] @ weights * Fraction(1, int(weights.sum())), np.zeros(count)
        while (left != 0).any():
            pick = int(np.flatnonzero((self.facets[left == 0] == 0).all(axis=0))[0])
            values = self.facets[:, pick]
            share = min(left[values > 0] / values[values > 0])
            left, mix[self.strategies[pick]] = left - share * values, share
        return mix


class Faces:
    """Finds the corners of such polytopes, and numbers them. Raises `TooManyRaysError`."""

    def __init__(self, lists: Lists, clock: Clock) -> None:
        self._lists, self._clock = lists, clock
        self._hulls: dict[tuple[int, bytes], _Hull] = {}
        #: The number of each corner so far, by its expected places.
        self.numbers: dict[tuple[int, ...], int] = {}

    def _hull(self, player: int, strategies: Ints) -> _Hull:
        if (key := (player, strategies.tobytes())) not in self._hulls:
            places = self._lists.places[player][strategies]
            self._hulls[key] = _Hull(strategies, *facet_values(places, _MOST_RAYS, self._clock))
        return self._hulls[key]

    def corners(self, chosen: list[Ints]) -> list[tuple[int, list[Floats] | None]]:
        """Each corner's number, with its probabilities if it is new. None if the lists are nowhere the best replies."""
        lists, hulls = self._lists, [self._hull(p, strategies) for p, strategies in enumerate(chosen)]
        edges = np.cumsum([0, *(len(hull.basis) for hull in hulls)])
        parts = [slice(*ends) for ends in pairwise(edges)]
        # The unknowns are the weights of all bases. These give the state, and each player's total weight.
        state, masses = (np.zeros((size, edges[-1]), dtype=object) for size in (lists.rows[0].shape[1], len(hulls)))
        for p, (hull, part) in enumerate(zip(hulls, parts, strict=True)):
            state[lists.columns[p], part], masses[p, part] = lists.features[p][hull.strategies[hull.basis]].T, 1
        state[0] = masses[0]
        ties = [(rows[own[1:]] - rows[own[0]]) @ state for rows, own in zip(lists.rows, chosen, strict=True)]
        if not len(space := _null_space(np.vstack([masses[1:] - masses[0], *ties]))):
            return []
        inside = np.hstack(
            [space[:, part] @ hull.facets[:, hull.basis].T for hull, part in zip(hulls, parts, strict=True)]
        )
        earnings = [space @ state.T @ rows.T for rows in lists.rows]
        leads = np.hstack([earned[:, own[:1]] - earned for earned, own in zip(earnings, chosen, strict=True)])
        rays = _rays(np.hstack([inside, leads]), space, self._clock)
        if not len(rays) or np.sum(rays[:, inside.shape[1] : -edges[-1]].sum(axis=0) == 0) != sum(map(len, chosen)):
            return []
        return [self._numbered(hulls, [ray[-edges[-1] :][part] for part in parts]) for ray in rays]

    def _numbered(self, hulls: list[_Hull], weights: list[Wholes]) -> tuple[int, list[Floats] | None]:
        places = self._lists.places
        means = [
            own @ places[p][hull.strategies[hull.basis]]
            for p, (hull, own) in enumerate(zip(hulls, weights, strict=True))
        ]
        if (key := key_of(means)) in self.numbers:
            return self.numbers[key], None
        self.numbers[key], mixes = len(self.numbers), []
        for hull, own, mean, listed in zip(hulls, weights, means, places, strict=True):
            # A mixture whose expected decisions are a strategy of their own is that pure strategy.
            same = hull.strategies[(listed[hull.strategies] * own.sum() == mean).all(axis=1)]
            mixes.append(np.eye(1, len(listed), same[0])[0] if len(same) else hull.mixture(own, len(listed)))
        return self.numbers[key], mixes


def key_of(means: list[Wholes]) -> tuple[int, ...]:
    """The same for all multiples of the players' expected places."""
    return tuple(in_lowest_terms(np.concatenate(means)[None])[0])


def _null_space(matrix: Wholes) -> Wholes:
    """Rows that span the solutions of `matrix @ x == 0`."""
    rows, pivots = echelon(matrix)
    free, common = np.delete(np.arange(matrix.shape[1]), pivots), math.lcm(*rows[range(len(pivots)), pivots])
    space = np.eye(matrix.shape[1], dtype=object)[free] * common
    space[:, pivots] = -(rows[:, free] * (common // rows[range(len(pivots)), pivots])[:, None]).T
    return in_lowest_terms(space) if len(space) else space


def _rays(conditions: Wholes, space: Wholes, clock: Clock) -> Wholes:
    """The extreme rays of the rows' combinations whose `conditions`, which hold no line, are at least 0."""
    rays, pivots = echelon(np.hstack([conditions, space]))
    cone = Cone(rays, ~np.eye(len(pivots), dtype=bool), len(pivots), _MOST_RAYS, clock)
    while len(broken := np.flatnonzero((cone.rays[:, : conditions.shape[1]] < 0).any(axis=0))):
        if (cone.rays[:, broken] < 0).all(axis=0).any():
            return rays[:0]
        cone.cut(int(broken[0]))
    return cone.rays
