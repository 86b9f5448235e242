"""Every extreme and every pure equilibrium of two lists of strategies.

A case of the search holds lists that contain all best replies to each equilibrium of that case.
Short lists are solved by vertex enumeration. Otherwise, for a difference `d` between two of a player's
payoff rows, the equilibria are split by whether `d @ belief` is positive, negative or zero. A strict
side drops each strategy that adding `d`, or `-d`, improves; the equal side loses a dimension. So the
tree is finite.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyomo_games.algebra.exact import Wholes, has_near_zero, in_lowest_terms, to_floats, wholes
from pyomo_games.algebra.forms import Floats, Ints
from pyomo_games.game.game import members
from pyomo_games.methods.finite.exhaustive.answer import LOST_TIES, MOST_EQUILIBRIA, TOO_MANY, Answer, Sink
from pyomo_games.methods.finite.exhaustive.cells import Side, Vertices, matches
from pyomo_games.methods.finite.exhaustive.cone import TooManyRaysError
from pyomo_games.methods.finite.exhaustive.contraction import Box, Contraction
from pyomo_games.methods.finite.exhaustive.differences import common_differences, labels_of
from pyomo_games.methods.finite.reduction.beliefs import pairwise_payoffs
from pyomo_games.methods.finite.reduction.filtering import best_somewhere
from pyomo_games.methods.run import Run, TooLargeError

#: The most independent strategies that both players may have after the reduction.
MOST_DIMENSIONS = 30
_MOST_RAYS = 300_000
_QUICK_RAYS = 400
_LARGEST_TABLE = 17
# Contraction pays for lists with more distinct rows than this, unless one difference joins this share of them.
_FEW_ROWS = 10
_DOMINANT = 0.5
_MOST_PRODUCTS = 600


@dataclass(frozen=True)
class _View:
    """One player in one case: its list, its payoff rows modulo the equalities, and what its belief satisfies."""

    strategies: Ints
    rows: Wholes
    equalities: Wholes
    inequalities: Wholes

    @property
    def conditions(self) -> Floats:
        """Rows that are at least 0 at the belief, each scaled to a largest entry of one."""
        rows = np.vstack([self.inequalities, self.equalities, -self.equalities])
        return (rows / np.abs(rows).max(axis=1, initial=1)[:, None]).astype(float)

    def keeping(self, kept: np.ndarray) -> _View:
        return replace(self, strategies=self.strategies[kept], rows=self.rows[kept])


def two_player_equilibria(run: Run, points: list[Floats], sink: Sink) -> Answer:
    """Hand each equilibrium to `sink`. Raises `TooLargeError` for lists that are past the limit."""
    return _Search(run, points, sink).run()


class _Search:
    def __init__(self, run: Run, points: list[Floats], sink: Sink) -> None:
        self._run, self._sink = run, sink
        rough = [pairwise_payoffs(run.traits, points, p).rows[1 - p] for p in (0, 1)]
        dimensions = min(np.linalg.matrix_rank(rows - rows[0]) + 1 for rows in rough)
        if dimensions > MOST_DIMENSIONS:
            raise TooLargeError(
                f"after the reduction {len(points[0]):,} x {len(points[1]):,} strategies are left, of which "
                f"{dimensions} a player are independent, and the limit is {MOST_DIMENSIONS}"
            )
        payoffs = [pairwise_payoffs(run.traits, points, p, exact=True) for p in (0, 1)]
        self._is_exact = all(part.is_exact for part in payoffs)
        self._rows = [payoffs[p].rows[1 - p] for p in (0, 1)]
        self._lost_ties = any(part.lost_ties for part in payoffs)
        hulls = [payoffs[p].hulls[1 - p] for p in (0, 1)]
        #: `beliefs[p][t]` is what player `p` believes when its rival plays `t`.
        self._beliefs = [
            np.eye(len(points[1 - p]), dtype=object) if hull is None else hull for p, hull in enumerate(hulls)
        ]
        self._rough = [hull.astype(float) for hull in self._beliefs]
        self._places = (
            [wholes(np.column_stack([np.ones(len(x)), x])) for x in points] if run.goal.merges_mixtures else None
        )
        self._points, self._whole_box = points, Box(run.game.box.lower, run.game.box.upper)
        slopes = [part for p in (0, 1) if (part := run.traits.own_slopes(p)) is not None]
        self._contraction, self._seen = None, []
        self._is_table = self._places is None or all(
            len(x) <= x.shape[1] and np.all(x.sum(axis=1) == 1) for x in points
        )
        if (
            len(slopes) == 2
            and not self._is_table
            and all(part.features for part in payoffs)
            and sum(len(part[1]) for part in slopes) <= _MOST_PRODUCTS
        ):
            self._contraction = Contraction(run.traits, slopes, run.clock)
            #: The game's variable that each coordinate of a player's belief stands for.
            self._seen = [np.array([f[0] for f in payoffs[p].features[1 - p]], dtype=int) for p in (0, 1)]
        self._mixtures: list[dict[object, int]] = [{}, {}]
        self._found: dict[tuple[int, int], int] = {}
        self._pure: dict[tuple[int, int], int] = {}
        self._count = 0

    def run(self) -> Answer:
        root = [_View(np.arange(len(rows)), rows, rows[:0], rows[:0]) for rows in self._rows]
        pending, cases, gap = [(root, self._whole_box)], 0, ""
        while pending:
            cases += 1
            self._run.note(f"enumeration: {cases:,} cases, {len(pending)} open, {self._count:,} equilibria")
            views, box = pending.pop()
            if cases > 1 and not self._filter(views, box):
                continue
            loosest = -1
            if self._is_worth_contracting(views):
                assert self._contraction is not None
                lists = [self._points[p][view.strategies] for p, view in enumerate(views)]
                contracted = self._contraction.contract(lists, self._conditions(views), box)
                if contracted is None or not self._filter(views, contracted[0]):
                    continue
                box, loosest = contracted
            rows = [self._folded(views, p) for p in (0, 1)]
            labels = [labels_of(part) for part in rows]
            all_tie = all(np.all(part == part[0]) for part in rows)
            try:
                if (most := _MOST_RAYS if all_tie else self._allowance(views, labels)) > 0:
                    self._solve(views, most)
                    continue
            except TooManyRaysError:
                if all_tie:
                    gap = "a continuum of equilibria has too many corners to list"
                    continue
            except TooLargeError as error:
                return Answer(str(error))
            choices = [max(common_differences(rows[p], labels[p], 1), default=(-1.0, 0, 0)) for p in (0, 1)]
            p = max((0, 1), key=lambda q: choices[q][0])
            if loosest >= 0 and choices[p][0] < _DOMINANT and self._is_worth_contracting(views):
                pending += [(list(views), half) for half in box.halves(loosest)]
            else:
                pending += [(child, box) for child in self._branches(views, p, rows[p], *choices[p][1:])]
        return Answer(gap or LOST_TIES * self._lost_ties, self._continua(), self._is_exact)

    def _is_worth_contracting(self, views: list[_View]) -> bool:
        return (
            self._contraction is not None
            and max(len(np.unique(labels_of(self._folded(views, p)))) for p in (0, 1)) > _FEW_ROWS
        )

    def _conditions(self, views: list[_View]) -> Floats:
        """Both players' conditions as rows over a one and the game's variables."""
        parts = []
        for view, seen in zip(views, self._seen, strict=True):
            parts.append(np.zeros((len(view.conditions), 1 + len(self._whole_box.lower))))
            parts[-1][:, [0, *(seen + 1)]] = view.conditions
        return np.vstack(parts)

    def _filter(self, views: list[_View], box: Box) -> bool:
        """Shorten both lists. False if one is left empty."""
        stale = {0, 1}
        while stale:
            p = stale.pop()
            view, hull = views[p], self._rough[p][views[1 - p].strategies]
            conditions = [view.conditions]
            if self._contraction is not None:
                lower, upper, axes = box.lower[self._seen[p]], box.upper[self._seen[p]], np.eye(len(self._seen[p]))
                conditions.append(np.column_stack([-lower, axes])[lower > hull[:, 1:].min(axis=0)])
                conditions.append(np.column_stack([upper, -axes])[upper < hull[:, 1:].max(axis=0)])
            keep = best_somewhere([to_floats(view.rows)], [hull], self._run.clock, np.vstack(conditions))
            if not keep.any():
                return False
            if not keep.all():
                views[p] = view.keeping(keep)
                stale.add(1 - p)
        return True

    def _folded(self, views: list[_View], p: int) -> Wholes:
        """The payoff rows as values at the rival's strategies, or at as many beliefs as span them."""
        beliefs = self._beliefs[p][views[1 - p].strategies]
        varying = (beliefs != beliefs[0]).any(axis=0)
        rows = views[p].rows
        return np.column_stack([rows[:, ~varying] @ beliefs[0, ~varying], rows[:, varying]])

    def _allowance(self, views: list[_View], labels: list[np.ndarray]) -> int:
        """How many rays vertex enumeration may use before the case is split."""
        sizes = [len(view.strategies) for view in views]
        # Rows that share no differences make for a large tree, so a table is enumerated for longer.
        is_table = self._is_table and max(sizes) <= _LARGEST_TABLE
        if is_table or (min(sizes) <= 3 and max(sizes) <= 200):
            return _MOST_RAYS
        return _QUICK_RAYS if max(len(np.unique(part)) for part in labels) <= 12 and max(sizes) <= 64 else 0

    def _solve(self, views: list[_View], most: int) -> None:
        sides = []
        for p in (0, 1):
            own, rival = views[p].strategies, views[1 - p]
            seen = self._beliefs[1 - p][own].T
            places = np.eye(len(own), dtype=object) if self._places is None else self._places[p][own]
            functions = self._rows[1 - p][rival.strategies], rival.rows, rival.equalities, rival.inequalities
            sides.append(Side(places, *(part @ seen for part in functions)))
        vertices = [Vertices(side, most, self._run.clock, self._is_exact) for side in sides]
        self._lost_ties |= any(part.is_fragile for part in vertices)
        numbers: list[dict[int, int | None]] = [{}, {}]
        for pair in matches(vertices[0], vertices[1], self._run.clock):
            for p, vertex in enumerate(pair):
                if vertex not in numbers[p]:
                    numbers[p][vertex] = self._number(views, p, vertices[p], vertex)
            first, second = numbers[0][pair[0]], numbers[1][pair[1]]
            if first is not None and second is not None and (first, second) not in self._found:
                self._found[first, second] = self._emit(views, [vertices[p].weights[pair[p]] for p in (0, 1)])
        self._add_pure(views)

    def _number(self, views: list[_View], p: int, vertices: Vertices, vertex: int) -> int | None:
        """The number of a mixture; None unless it is extreme and all the rival's best replies are in this case."""
        weights, own = vertices.weights[vertex], views[p].strategies
        payoffs = self._rows[1 - p] @ (weights @ self._beliefs[1 - p][own])
        if not self._is_exact:
            size = np.abs(self._rows[1 - p]).max() * weights.sum()
            self._lost_ties |= has_near_zero(payoffs.max() - payoffs, size)
        if (payoffs == payoffs.max()).sum() != (payoffs[views[1 - p].strategies] == payoffs.max()).sum():
            return None
        if not vertices.is_extreme(vertex):
            return None
        if self._places is None:
            key: object = frozenset(
                (s, w) for s, w in zip(own.tolist(), in_lowest_terms(weights[None])[0], strict=True) if w
            )
        else:
            key = tuple(in_lowest_terms((weights @ self._places[p][own])[None])[0])
        return self._mixtures[p].setdefault(key, len(self._mixtures[p]))

    def _emit(self, views: list[_View], weights: list[Wholes]) -> int:
        if self._count >= MOST_EQUILIBRIA:
            raise TooLargeError(TOO_MANY)
        mixes = [np.zeros(len(rows)) for rows in self._rows]
        for p, (mix, view, whole) in enumerate(zip(mixes, views, weights, strict=True)):
            mix[view.strategies] = whole / whole.sum()
            # A mixture whose expected decisions are a strategy of their own is that pure strategy.
            if self._places is not None and np.count_nonzero(mix) > 1:
                places = self._places[p][view.strategies]
                for same in np.flatnonzero((places * whole.sum() == whole @ places).all(axis=1)):
                    mix[:] = np.arange(len(mix)) == view.strategies[same]
        if all(np.count_nonzero(mix) == 1 for mix in mixes):
            number = self._pure.setdefault((int(mixes[0].argmax()), int(mixes[1].argmax())), self._count)
            if number < self._count:
                return number
        self._sink(mixes)
        self._count += 1
        return self._count - 1

    def _add_pure(self, views: list[_View]) -> None:
        """With general integers a pure equilibrium may lie inside a continuum, and so not be extreme."""
        if self._places is None or self._run.game.box.binary.all():
            return
        best = []
        for p in (0, 1):
            table = self._rows[p] @ self._beliefs[p][views[1 - p].strategies].T
            best.append(table[views[p].strategies] == table.max(axis=0))
        for cell in np.argwhere(best[0] & best[1].T):
            pure = [view.keeping(cell[p : p + 1]) for p, view in enumerate(views)]
            self._emit(pure, [np.ones(1, dtype=object)] * 2)

    def _branches(self, views: list[_View], p: int, rows: Wholes, better: int, worse: int) -> list[list[_View]]:
        """The cases in which the two strategies tie, the first earns more, and the second does."""
        view, step = views[p], rows[better] - rows[worse]
        difference = in_lowest_terms((view.rows[better] - view.rows[worse])[None])
        signs = (self._beliefs[p][views[1 - p].strategies] @ difference[0]).tolist()
        present = set(map(tuple, rows.tolist()))
        children = []
        if min(signs) <= 0 <= max(signs):
            pivot = int(np.flatnonzero(difference[0] != 0)[-1])
            direction = difference[0] if difference[0, pivot] > 0 else -difference[0]
            merged = view.rows * direction[pivot] - view.rows[:, pivot, None] * direction
            merged = in_lowest_terms(merged.reshape(1, -1)).reshape(merged.shape)
            children.append(replace(view, rows=merged, equalities=np.vstack([view.equalities, difference])))
        for sign in (1, -1):
            if max(sign * value for value in signs) > 0:
                kept = np.array([tuple(row) not in present for row in (rows + sign * step).tolist()])
                children.append(
                    replace(view.keeping(kept), inequalities=np.vstack([view.inequalities, sign * difference]))
                )
        return [[child if q == p else views[q] for q in (0, 1)] for child in children]

    def _continua(self) -> list[list[int]]:
        """The maximal sets of mixtures of one player that all are in equilibrium with a set of the other's."""
        partners: dict[int, int] = {}
        for first, second in self._found:
            partners[first] = partners.get(first, 0) | 1 << second
        closed: set[int] = set()
        for mask in set(partners.values()):
            self._run.clock.check()
            closed |= {mask} | {mask & other for other in closed if mask & other}
        groups = (
            sorted(
                self._found[first, second]
                for first, mask in partners.items()
                if mask & common == common
                for second in members(common)
            )
            for common in closed
        )
        return sorted(group for group in groups if len(group) > 1)
