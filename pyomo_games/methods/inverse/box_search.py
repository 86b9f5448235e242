"""Search many unknowns that enter nonlinearly, by branching on boxes."""

import math
from collections.abc import Callable

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Flags, Floats
from pyomo_games.compiler.observations import Unknown
from pyomo_games.methods.inverse.evidence import Witness
from pyomo_games.methods.inverse.underestimates import Cuts

_GRID_GAP, _GAP = 1e-10, 1e-7
_NARROWEST = 1e-9
_POPULATION = 80
_BATCH_WORK = 600_000
_MOST_BOXES_FOR_RANGES, _MOST_POINTS_FOR_RANGES = 20_000, 40


class BoxSearch:
    """A box is dropped once the cuts put all of it no lower than the best point that was judged by exact replies.

    Boxes are pairs of corners in coordinates: the number of steps, or for an unknown without a step the share of its
    range. A box of one grid point is bounded exactly, and is judged unless that excludes it. So the best is proved.
    """

    def __init__(
        self, witnesses: list[Witness], unknowns: list[Unknown], clock: Clock, note: Callable[[str], None]
    ) -> None:
        self._witnesses, self._clock, self._note, self._random = witnesses, clock, note, np.random.default_rng(0)
        self._is_grid = np.array([u.step is not None or u.low == u.high for u in unknowns])
        self._low, self._high = np.array([[u.low, u.high] for u in unknowns]).T
        self._step = np.array([u.step or u.high - u.low for u in unknowns])
        self._last = np.where(self._is_grid, [u.count - 1 for u in unknowns], 1.0)
        self._cuts, self._judged = Cuts(witnesses, len(unknowns)), set[bytes]()
        self._population = self._snapped(self._random.random((_POPULATION, len(unknowns))) * self._last)
        self._best, self._ties = self._population[0], list[Floats]()
        self.loss, self.minimisers = math.inf, list[Floats]()

    def _snapped(self, points: Floats) -> Floats:
        return np.clip(np.where(self._is_grid, np.round(points), points), 0, self._last)

    def _values(self, points: Floats) -> Floats:
        return self._low + self._step * points

    def _tidied(self, points: Floats) -> Floats:
        """The values, without the last digit's rounding."""
        return np.vectorize(lambda value: float(f"{value:.14g}"))(np.clip(self._values(points), self._low, self._high))

    @property
    def _gap(self) -> float:
        return (_GRID_GAP if self._is_grid.all() else _GAP) * sum(witness.size for witness in self._witnesses)

    def _regrets(self, points: Floats) -> Floats:
        self._clock.check()
        return self._cuts.regrets(self._cuts.gains(self._values(points)))

    def run(self) -> str:
        """Find one minimiser. Gives why it is not proved, or nothing."""
        self._judge(self._snapped(self._last / 2))
        self._descend()
        stack, count = [np.array([[0 * self._last, self._last]])], 0
        while stack:
            self._note(f"inverse_cuts: {count:,} boxes, least regret {self.loss:.6g}")
            boxes, size = stack.pop(), max(16, min(2048, _BATCH_WORK // self._cuts.work))
            while stack and len(boxes) < size:
                boxes = np.concatenate([stack.pop(), boxes])
            stack += [boxes[:-size]] * (len(boxes) > size)
            boxes, bounds, blame = self._bounded(boxes[-size:], is_judging=True)
            count, is_open = count + len(boxes), bounds < self.loss - self._gap
            self._ties.append(boxes[~is_open & (bounds <= self.loss + self._gap)])
            is_narrow = (boxes[:, 1] - boxes[:, 0]).max(axis=1) < _NARROWEST
            for point in self._snapped(boxes[is_open & is_narrow].mean(axis=1)) if self._is_grid.all() else ():
                self._settle(point)
            if not self._is_grid.all() and np.any(is_open & is_narrow):
                return "the regret jumps or is undefined at some values; give the unknowns steps, or narrower ranges"
            order = np.flatnonzero(is_open & ~is_narrow)
            stack += [self._halves(boxes[order], blame[order])] * bool(len(order))
        return ""

    def _bounded(self, boxes: Floats, is_judging: bool) -> tuple[Floats, Floats, Floats]:
        """The boxes without the ends that are above the least regret, a bound for each, and each side's blame."""
        self._clock.check()
        middles, radii = boxes.mean(axis=1), (boxes[:, 1] - boxes[:, 0]) / 2
        gains = self._cuts.gains(self._values(middles))
        while is_judging and (regrets := self._cuts.regrets(gains)).min() < self.loss - self._gap:
            points = self._snapped(middles[regrets < self.loss - self._gap])
            if not self._settle(points[self._regrets(points).argmin()]):
                break
            gains = self._cuts.gains(self._values(middles))
        under = self._cuts.underestimate(self._values(middles), radii * self._step, gains)
        slopes = under.slopes * self._step
        bounds = np.fmax(under.level - (np.abs(slopes) * radii).sum(axis=1), -np.inf)
        room = np.maximum(self.loss + self._gap - bounds, 0)[:, None]
        with np.errstate(all="ignore"):
            reach = np.fmin(room / np.abs(slopes), 2 * radii)
        reach = np.where(self._is_grid, np.floor(reach + 1e-9), reach)
        lower = np.where(slopes < 0, boxes[:, 1] - reach, boxes[:, 0])
        upper = np.where(slopes > 0, boxes[:, 0] + reach, boxes[:, 1])
        return np.stack([lower, upper], axis=1), np.maximum(bounds, 0), under.blame / np.maximum(radii, 1e-300)

    def _halves(self, boxes: Floats, blame: Floats) -> Floats:
        widths = boxes[:, 1] - boxes[:, 0]
        parts, spans = np.nan_to_num(blame * widths, posinf=0), widths / np.maximum(self._last, 1)
        scores = parts / (parts.max(axis=1, keepdims=True) + 1e-300) + 0.02 * spans / spans.max(axis=1, keepdims=True)
        is_split = np.arange(widths.shape[1]) == (scores * (widths >= _NARROWEST)).argmax(axis=1)[:, None]
        middle = np.where(self._is_grid, np.floor(boxes.mean(axis=1)), boxes.mean(axis=1))
        halves = np.repeat(boxes[:, None], 2, axis=1)
        halves[:, 0, 1][is_split], halves[:, 1, 0][is_split] = middle[is_split], (middle + self._is_grid)[is_split]
        return halves.reshape(-1, *boxes.shape[1:])

    def _settle(self, point: Floats) -> bool:
        """Judge a point until it is done or excluded, and descend if it is the best. Gives whether it needed that."""
        loss, needed = self.loss, False
        while point.tobytes() not in self._judged and self._regrets(point[None])[0] < self.loss - self._gap:
            needed = True
            self._judge(point)
        if self.loss < loss:
            self._population[0] = point
            self._descend()
        return needed

    def _add_cuts(self, point: Floats) -> bool:
        """Add the replies that a quick search finds at a point. Gives whether any is new."""
        before = sum(len(witness.cuts) for witness in self._witnesses)
        for witness in self._witnesses:
            witness.regret(self._tidied(point), exactly=False)
        self._cuts = Cuts(self._witnesses, len(point))
        return sum(len(witness.cuts) for witness in self._witnesses) > before

    def _judge(self, point: Floats) -> None:
        """Find the point's regret, unless a quick search first finds new cuts, which may exclude it."""
        values = self._tidied(point)
        if not self._add_cuts(point) or not self.minimisers or all(w.is_known_at(values) for w in self._witnesses):
            self._judged.add(point.tobytes())
            if (loss := sum(witness.regret(values, exactly=True) for witness in self._witnesses)) < self.loss:
                self.loss, self.minimisers, self._best = loss, [values], point
            self._cuts = Cuts(self._witnesses, len(point))

    def _descend(self) -> None:
        """Judge the point that the cuts put lowest, as differential evolution finds it, while that may gain."""
        while self.loss > self._gap:
            self._note(f"inverse_cuts: {len(self._judged)} points judged, least regret {self.loss:.6g}")
            points, regrets = self._population, self._regrets(self._population)
            idle = 0
            while (idle := idle + 1) < 15 and regrets.min() > 0:
                first, second = points[self._random.integers(0, len(points), (2, len(points)))]
                leaders = points[np.argsort(regrets)[self._random.integers(0, len(points) // 8, len(points))]]
                moves = self._random.uniform(0.4, 1, (len(points), 1)) * (leaders - points + first - second)
                trials = self._snapped(points + moves + self._is_grid * self._random.normal(0, 0.3, points.shape))
                is_better = (tried := self._regrets(trials)) <= regrets
                idle *= not tried.min() < regrets.min() - self._gap / 10
                points, regrets = np.where(is_better[:, None], trials, points), np.minimum(tried, regrets)
            point = points[regrets.argmin()]
            if point.tobytes() in self._judged or regrets.min() >= self.loss - self._gap:
                return
            self._population[1:] = np.where(
                self._random.random((len(points) - 1, 1)) < 0.3, points[1:], self._population[1:]
            )
            self._judge(point)

    def ranges(self) -> Floats:
        """For each unknown, an interval around all that the cuts leave as low as the best, after some more halving."""
        boxes, count = np.concatenate([np.array([[self._best, self._best]]), *self._ties]), 0
        reached, tries = np.array([self._best, self._best]), 0
        while count < _MOST_BOXES_FOR_RANGES:
            is_due = self._outermost(boxes, reached)
            if not is_due.any():
                break
            due, bounds, blame = self._bounded(boxes[is_due], is_judging=False)
            count, kept = count + max(200, len(due)), bounds <= self.loss + self._gap
            due, blame = due[kept], blame[kept]
            points = self._snapped(due.mean(axis=1))
            is_point = (due[:, 1] - due[:, 0]).max(axis=1) < _NARROWEST
            tied = points[self._regrets(points) <= self.loss + self._gap]
            while len(tied) and tries < _MOST_POINTS_FOR_RANGES:
                # Before a point widens the ranges, replies at it get the chance to exclude it.
                beyond = (np.maximum(reached[0] - tied, tied - reached[1]) / np.maximum(self._last, 1)).max(axis=1)
                tries += bool(beyond.max() > 0)
                if beyond.max() <= 0 or not self._add_cuts(tied[beyond.argmax()]):
                    break
                tied = tied[self._regrets(tied) <= self.loss + self._gap]
            inside = np.vstack([reached, tied, *due[is_point]])
            reached = np.array([inside.min(axis=0), inside.max(axis=0)])
            boxes = np.concatenate([boxes[~is_due], self._halves(due[~is_point], blame[~is_point])])
        corners = np.vstack([reached, *boxes.transpose(1, 0, 2)])
        return self._tidied(np.array([corners.min(axis=0), corners.max(axis=0)])).T

    def _outermost(self, boxes: Floats, reached: Floats) -> Flags:
        """Some of the boxes that reach furthest on each side, if that is beyond the points that tie."""
        beyond = np.hstack([reached[0] - boxes[:, 0], boxes[:, 1] - reached[1]])
        is_due, furthest = np.zeros(beyond.shape, dtype=bool), np.argsort(-beyond, axis=0)[:20]
        np.put_along_axis(is_due, furthest, True, axis=0)
        return np.any(is_due & (beyond > 1e-4), axis=1)
