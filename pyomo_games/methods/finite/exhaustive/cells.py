"""The extreme equilibria of two short lists of strategies, in exact arithmetic.

The hull of one player's strategies is cut into cells by its own faces and by the rival's best
replies. An equilibrium is extreme exactly when each side is a vertex of these cells.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.exact import Wholes, rank
from pyomo_games.algebra.forms import Flags
from pyomo_games.methods.finite.exhaustive.cone import Cone, facets, packed


@dataclass(frozen=True)
class Side:
    """One player's strategies.

    `places` holds their coordinates after a leading one. `rival_payoffs` has a row for each of the
    rival's strategies and a column for each of these. Only mixtures with `equalities @ weights == 0`
    and `inequalities @ weights >= 0` are of interest. `merged_payoffs` ranks the rival's strategies in the
    same way on those, and gives equal rows to the strategies that the equalities tie.
    """

    places: Wholes
    rival_payoffs: Wholes
    merged_payoffs: Wholes
    equalities: Wholes
    inequalities: Wholes


class Vertices:
    """The vertices of one side's cells within its conditions, which add some vertices of their own.

    Each has `weights` on the strategies and the rival's best `replies`. Unless the payoffs are exact, the
    list `is_fragile` if a vertex has a near tie. Raises `TooManyRaysError`.
    """

    def __init__(self, side: Side, most: int, clock: Clock, is_exact: bool = True) -> None:
        self._side = side
        count = len(side.places)
        self._on_facet, dimension = facets(side.places, most, clock)
        off = (~self._on_facet).astype(np.float32)
        corners = np.flatnonzero((self._on_facet.astype(np.float32) @ off.T == 0).sum(axis=1) == 1)
        distinct = {tuple(row): None for row in side.merged_payoffs.tolist()}
        number = {row: index for index, row in enumerate(distinct)}
        columns = [
            np.eye(count, dtype=object),
            side.equalities,
            side.inequalities,
            np.array(list(distinct), dtype=object),
        ]
        cone = Cone(np.vstack(columns).T[corners], self._on_facet[corners], dimension, most, clock)
        first = count + len(side.equalities) + len(side.inequalities)
        for column in range(count, first):
            cone.cut(column, equality=column < count + len(side.equalities))
        cone.lift(slice(first, None))
        for column in range(first + 1, first + len(distinct)):
            cone.watch(column, count, 0 if is_exact else np.ptp(side.merged_payoffs, axis=0).max())
            cone.cut(column)
        self.is_fragile = cone.is_fragile
        real = (cone.rays[:, :count] != 0).any(axis=1)
        self.weights: Wholes = cone.rays[real, :count]
        self.replies: Flags = (cone.rays[real, first:] == 0)[
            :, [number[tuple(row)] for row in side.merged_payoffs.tolist()]
        ]
        self._tight = cone.tight[real, : self._on_facet.shape[1]]
        self._is_cut = first > count

    def is_extreme(self, vertex: int) -> bool:
        """Whether the vertex is one without the conditions: the rival's ties leave no freedom in its face."""
        if not self._is_cut:
            return True
        face = self._on_facet[:, self._tight[vertex]].all(axis=1)
        tied = self._side.rival_payoffs[self.replies[vertex]][:, face]
        return rank(np.vstack([tied - tied[0], np.ones((1, face.sum()), dtype=object)])) == rank(
            self._side.places[face]
        )


def matches(first: Vertices, second: Vertices, clock: Clock) -> Iterator[tuple[int, int]]:
    """The pairs of vertices at which each player plays only best replies."""
    ones = packed(np.hstack([first.weights != 0, ~first.replies]))
    others = packed(np.hstack([~second.replies, second.weights != 0]))
    supports, sizes = (first.weights != 0).sum(axis=1), (second.weights != 0).sum(axis=1)
    replies, answers = first.replies.sum(axis=1), second.replies.sum(axis=1)
    for support, count in sorted(set(zip(supports.tolist(), replies.tolist(), strict=True))):
        rows = np.flatnonzero((supports == support) & (replies == count))
        columns = np.flatnonzero((answers >= support) & (sizes <= count))
        if len(rows) * len(columns) > 100_000:
            # With equal counts on both sides the sets must be equal too, and a look-up finds the partner.
            tight = (answers[columns] == support) & (sizes[columns] == count)
            partners: dict[bytes, list[int]] = {}
            for column in columns[tight].tolist():
                partners.setdefault(others[column].tobytes(), []).append(column)
            wanted = packed(np.hstack([first.weights[rows] == 0, first.replies[rows]]))
            yield from (
                (row, column)
                for row, key in zip(rows.tolist(), wanted, strict=True)
                for column in partners.get(key.tobytes(), ())
            )
            columns = columns[~tight]
        step = max(1, 1_000_000 // max(1, len(columns)))
        for start in range(0, len(rows), step):
            clock.check()
            part = rows[start : start + step]
            left, right = np.nonzero(~(ones[part, None, :] & others[columns]).any(axis=2))
            yield from zip(part[left].tolist(), columns[right].tolist(), strict=True)
