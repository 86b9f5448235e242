"""Best replies of an integer player whose payoff is market shares and a linear term."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats, Form, Ints, Tape, share
from pyomo_games.algebra.problem import Problem, Region, Row
from pyomo_games.engines.base import Ending, Solution
from pyomo_games.engines.optimizer import Optimizer

_FIRST_TANGENTS = (0.5, 1.0, 2.0, 4.0)
_GAP = 1e-9


@dataclass(frozen=True)
class Shares:
    """The payoff `linear @ x + sum_i weights[i] * share((attractions @ x)[markets[i]], rivals[i])`, up to a constant.

    Against mixing rivals a market has a term for each outcome. All attractions and weights are at least 0.
    """

    linear: Floats
    attractions: Floats
    markets: Ints
    weights: Floats
    rivals: Floats

    @staticmethod
    def recognise(problem: Problem) -> Shares | None:
        """The problem's objective in this form, if it has it and the region is linear over whole numbers from 0."""
        tape, region = problem.tape, problem.region
        if tape.is_plain(problem.objective) or region.nonlinear or not region.integer.all() or np.any(region.lower < 0):
            return None
        rows: list[Floats] = []
        form, places, terms = tape.expand(problem.objective), dict[object, int](), []
        for monomial, weight in form.terms.items():
            if len(monomial) > 1:
                return None
            if monomial and monomial[0] >= tape.size:
                atom = tape.atom(monomial[0])
                if atom.function != "share" or weight < 0 or not atom.arguments[1].is_constant:
                    return None
                if atom.arguments[0].key not in places:
                    own = tape.expand(atom.arguments[0])
                    if tape.degree(own) != 1 or own.constant:
                        return None
                    places[atom.arguments[0].key] = len(rows)
                    rows.append(own.linear(tape.size))
                terms.append((places[atom.arguments[0].key], weight, atom.arguments[1].constant))
        table = np.array(terms).reshape(-1, 3)
        if not rows or np.min(rows) < 0 or table[:, 2].min() < 0:
            return None
        return Shares(form.linear(tape.size), np.array(rows), table[:, 0].astype(np.int64), table[:, 1], table[:, 2])

    def values(self, points: Floats) -> Floats:
        """The payoff of each row."""
        return points @ self.linear + share((points @ self.attractions.T)[:, self.markets], self.rivals) @ self.weights

    def local_optimum(self, region: Region, x: Floats) -> Floats:
        """Add, drop or swap one unit for as long as that gains, from a feasible point. Nothing is proved."""
        rows, matrix, steps = region.linear, region.linear.dense(), np.vstack([np.zeros(len(x)), np.eye(len(x))])
        while True:
            drops, adds = steps[np.append(True, x > region.lower)], steps[np.append(True, x < region.upper)]
            moves = (x - drops[:, None, :] + adds).reshape(-1, len(x))
            activity = moves @ matrix.T
            moves = np.vstack([x, moves[np.all((activity >= rows.lower) & (activity <= rows.upper), axis=1)]])
            values = self.values(moves)
            if values.max() <= values[0] + 1e-12 * self.weights.sum():
                return x
            x = moves[values.argmax()]

    def maximize(
        self, problem: Problem, start: Floats | None, solver: Callable[[Region], Optimizer], clock: Clock
    ) -> Solution:
        """The optimum, by tangent cuts: a share is concave in the own attraction, so each tangent lies above it.

        Where the rivals have nothing, the share is one as soon as anything attracts, which is a covering row.
        """
        region, count = problem.region, len(self.attractions)
        size, unit = region.size, self.weights.sum() / 100
        best = None if start is None else self.local_optimum(region, start)
        levels = [
            np.full(count, factor) * self.attractions.sum(axis=1) / (self.attractions > 0).sum(axis=1)
            for factor in _FIRST_TANGENTS
        ]
        rows = [
            *region.rows,
            *self._single_sites(),
            *(row for level in levels for row in self._tangents(level)),
        ]
        tape, tried = Tape(size + 2 * count), set[bytes]()
        lower, integer = np.pad(region.lower, (0, 2 * count)), np.pad(region.integer, (0, 2 * count))
        # Each market has two variables: the parts won of its contested worth, and of its uncontested worth.
        worths = np.concatenate([self._total(self.rivals > 0), self._total(self.rivals == 0)])
        upper = np.concatenate([region.upper, worths > 0]).astype(float)
        objective, x = Form.dot(np.concatenate([self.linear, worths]) / unit), best
        while True:
            if x is not None:
                tried.add(x.tobytes())
                rows += self._tangents(self.attractions @ x)
            master = Region(tape, lower, upper, integer, tuple(rows))
            relaxed = solver(master).maximize(Problem(master, tape, objective), clock)
            if relaxed.x is None:
                return relaxed
            x = relaxed.x[:size]
            best = x if best is None or self.values(x[None])[0] > self.values(best[None])[0] else best
            gap = relaxed.bound * unit - float(self.values(best[None])[0])
            # At a point that has its own tangents the master is exact, so meeting it again ends the search.
            if gap <= _GAP * unit or x.tobytes() in tried:
                value = problem.value(best)
                return Solution(
                    Ending.FEASIBLE, best, value, value + (0.0 if relaxed.is_optimal else max(gap, 0.0)), relaxed.reason
                )

    def _total(self, factors: np.ndarray) -> Floats:
        return np.bincount(self.markets, self.weights * factors, len(self.attractions)).astype(float)

    def _rows(self, first: int, offsets: Floats, slopes: Floats, worths: Floats) -> list[Row]:
        """`worth * part <= offset + slopes @ x`, for each market that has a worth."""
        return [
            Row(Form({(first + k,): 1.0, **Form.dot(-slopes[k] / worth).terms}), -math.inf, float(offsets[k] / worth))
            for k, worth in enumerate(worths.tolist())
            if worth > 0
        ]

    def _single_sites(self) -> list[Row]:
        """A market earns no more than its sites would each alone."""
        size, count = len(self.linear), len(self.attractions)
        alone = np.zeros_like(self.attractions)
        np.add.at(
            alone,
            self.markets,
            (self.weights * (self.rivals > 0))[:, None] * share(self.attractions[self.markets], self.rivals[:, None]),
        )
        covered = (self.attractions > 0) * (empty := self._total(self.rivals == 0))[:, None]
        return [
            *self._rows(size, np.zeros(count), alone, self._total(self.rivals > 0)),
            *self._rows(size + count, np.zeros(count), covered, empty),
        ]

    def _tangents(self, levels: Floats) -> list[Row]:
        own, contested = levels[self.markets], self.rivals > 0
        slopes = self._total(self.rivals / np.where(contested, own + self.rivals, 1.0) ** 2)
        offsets, most = self._total(contested * share(own, self.rivals)) - slopes * levels, self._total(contested)
        # With whole numbers, no coefficient need lift the tangent above the whole market.
        capped = np.minimum(slopes[:, None] * self.attractions, (most - offsets)[:, None])
        return self._rows(len(self.linear), offsets, capped, most * (levels > 0))
