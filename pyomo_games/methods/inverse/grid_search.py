"""Search a grid of unknowns for the least loss, with cuts as lower bounds."""

from collections.abc import Callable

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats, Ints
from pyomo_games.compiler.observations import Unknown
from pyomo_games.methods.inverse.evidence import Cut, Witness

_COARSE = 1_500
_BLOCK = 30_000
# A grid up to this size is swept whole. A larger one is cut into boxes, and those that intervals exclude are skipped.
_MOST_SWEPT = 3_000_000


class GridSearch:
    """Every point is either judged exactly, or has cuts that put it no lower than the best. So the best is proved.

    Points are grid indices. `best` holds the minimisers that were judged, and `open` those that the cuts leave
    as low as these but that were not judged, since only one minimiser was asked for.
    """

    def __init__(
        self,
        witnesses: list[Witness],
        unknowns: list[Unknown],
        hamming: bool,
        wants_all: bool,
        clock: Clock,
        note: Callable[[str], None],
    ) -> None:
        self._witnesses, self._hamming, self._wants_all, self._clock, self._note = (
            witnesses,
            hamming,
            wants_all,
            clock,
            note,
        )
        self._low, self._step = np.array([u.low for u in unknowns]), np.array([u.step for u in unknowns])
        self._counts = np.array([unknown.count for unknown in unknowns])
        self._judged: dict[bytes, float] = {}
        self.loss, self.best, self.open = np.inf, list[Ints](), list[Ints]()

    def values(self, points: Ints) -> Floats:
        """The unknowns at grid indices, without the last digit's rounding."""
        return np.array(
            np.round(
                self._low + self._step * points,
                14 - int(np.log10(1 + np.abs(self._low + self._step * self._counts).max())),
            )
        )

    @property
    def minimisers(self) -> list[Floats]:
        """The values at `best`."""
        return [self.values(point) for point in self.best]

    def ranges(self) -> Floats:
        """For each unknown, the least and the most among the points that may be minimisers."""
        points = np.vstack([*self.best, *self.open])
        return self.values(np.array([points.min(axis=0), points.max(axis=0)])).T

    @property
    def _tie(self) -> float:
        return 1e-10 * sum(witness.size for witness in self._witnesses)

    def run(self) -> str:
        """Converge on a coarse grid, which gathers the cuts that matter, and then visit the whole."""
        side = max(2, int(_COARSE ** (1 / len(self._counts))))
        if float(side) ** len(self._counts) <= 10 * _COARSE:
            self._settle(
                _product([np.unique(np.linspace(0, n - 1, side).round().astype(int)) for n in self._counts]),
                wants_all=False,
            )
        self.open.clear()
        boxes, is_huge = [(np.zeros_like(self._counts), self._counts - 1)], self._counts.prod(dtype=float) > _MOST_SWEPT
        while boxes:
            self._clock.check()
            first, last = boxes.pop()
            if (
                is_huge
                and not self._hamming
                and self._box_bound(first, last) > self.loss + self._tie * (1 if self._wants_all else -1)
                and self.best
            ):
                # A box that only ties is skipped when one minimiser is enough, but still widens the range.
                self.open += [np.array([first, last])] * (self._box_bound(first, last) <= self.loss + self._tie)
            elif (last - first + 1).prod(dtype=float) <= _BLOCK:
                self._settle(_product([np.arange(a, b + 1) for a, b in zip(first, last, strict=True)]), self._wants_all)
            else:
                widest = np.arange(len(first)) == (last - first).argmax()
                middle = (first + last) // 2
                halves = [(first, np.where(widest, middle, last)), (np.where(widest, middle + 1, first), last)]
                near = bool(self.best) and self.best[0][widest][0] <= middle[widest][0]
                boxes += halves[::-1] if near else halves
        return ""

    def _box_bound(self, first: Ints, last: Ints) -> float:
        lower, upper = self.values(first), self.values(last)
        return sum(max([0.0, *(cut.least(lower, upper) for cut in witness.cuts)]) for witness in self._witnesses)

    def _settle(self, points: Ints, wants_all: bool) -> None:
        values = np.column_stack([self.values(points), np.ones(len(points))])
        gains, applied = np.zeros((len(self._witnesses), len(points))), [0] * len(self._witnesses)
        while len(points):
            for number, cut in self._strongest_first(applied, values.mean(axis=0, keepdims=True)):
                self._clock.check()
                gains[number] = np.fmax(gains[number], cut.at(values))
                if not (keep := self._bounds(gains) <= self.loss + self._tie).all():
                    points, values, gains = points[keep], values[keep], gains[:, keep]
                if not len(points):
                    return
            applied = [len(witness.cuts) for witness in self._witnesses]
            bounds = self._bounds(gains)
            if not wants_all and self.best and bounds.min() >= self.loss - self._tie:
                self.open.append(points[bounds <= self.loss + self._tie])
                return
            # Of the lowest points the most central is judged, whose cuts reach furthest.
            lowest = np.flatnonzero(bounds <= bounds.min() + self._tie)
            pick = lowest[np.abs(points[lowest] - points[lowest].mean(axis=0)).sum(axis=1).argmin()]
            done = self._judge(points[pick], values[pick, :-1])
            keep = (bounds <= self.loss + self._tie) & ~(done & (np.arange(len(points)) == pick))
            points, values, gains = points[keep], values[keep], gains[:, keep]

    def _strongest_first(self, applied: list[int], centre: Floats) -> list[tuple[int, Cut]]:
        """The new cuts with their witnesses' places: each one's highest at the centre, then its next, and so on."""
        ranked = [
            (rank, number, cut)
            for number, witness in enumerate(self._witnesses)
            for rank, cut in enumerate(sorted(witness.cuts[applied[number] :], key=lambda cut: -cut.at(centre)[0]))
        ]
        return [(number, cut) for _, number, cut in sorted(ranked, key=lambda entry: entry[:2])]

    def _bounds(self, gains: Floats) -> Floats:
        return (gains > self._tie).sum(axis=0).astype(float) if self._hamming else gains.sum(axis=0)

    def _judge(self, point: Ints, values: Floats) -> bool:
        """Find the point's loss. False if a local search has first found new cuts, which may exclude it (5.3.4)."""
        if point.tobytes() in self._judged:
            return True
        self._note(f"inverse_cuts: {len(self._judged):,} points judged, least loss {self.loss:.6g}")
        witnesses, before = self._witnesses, sum(len(witness.cuts) for witness in self._witnesses)
        if self._hamming:
            loss = sum(witness.distance(values) for witness in witnesses)
        else:
            for witness in witnesses:
                witness.regret(values, exactly=False)
            if sum(len(witness.cuts) for witness in witnesses) > before and self.best:
                return False
            loss = sum(witness.regret(values, exactly=True) for witness in witnesses)
        self._judged[point.tobytes()] = loss
        if loss < self.loss - self._tie:
            self.loss, self.best, self.open = loss, [], []
        if loss <= self.loss + self._tie:
            self.best.append(point)
        return True


def _product(axes: list[Ints]) -> Ints:
    """Each combination of the axes' entries. An array with a dimension for each would allow only a few dozen."""
    strides = np.cumprod([1, *(len(axis) for axis in reversed(axes))])[::-1]
    places = np.arange(strides[0])
    return np.column_stack([axis[places // stride % len(axis)] for axis, stride in zip(axes, strides[1:], strict=True)])
