"""An objective that is proved to be linear but for concave curves, on arrays."""

from __future__ import annotations

import numpy as np

from pyomo_games.algebra.aggregates import Aggregated, aggregated
from pyomo_games.algebra.calculus import Differentiator, NotSmoothError
from pyomo_games.algebra.forms import Floats, Form, Point
from pyomo_games.algebra.intervals import Ranges
from pyomo_games.algebra.problem import LinearRows, Problem

_CELLS = np.concatenate([[0.0], np.logspace(-14, -3, 200), np.linspace(1e-3, 0.5, 300)])
_OUTWARD = np.concatenate([[0.0], np.logspace(-12, 20, 3000), [np.inf]])


class Concave:
    """`constant + cost @ x`, plus a concave curve of each of `sums`, plus `products` of a binary and a variable.

    The bounds of `sums` are the ranges that the variables' bounds imply. The curves are concave there.
    """

    def __init__(self, problem: Problem, parts: Aggregated) -> None:
        size, (lower, upper) = problem.region.size, problem.region.implied_bounds
        self.constant, self.cost, self.products = parts.linear.constant, parts.linear.linear(size), parts.products
        aggregates = [*parts.curves, *(a for a, value in parts.squares.items() if value and a not in parts.curves)]
        table = np.array([(k, j, w) for k, aggregate in enumerate(aggregates) for j, w in aggregate]).reshape(-1, 3)
        row, column, weight = table[:, 0].astype(np.int64), table[:, 1].astype(np.int64), table[:, 2]
        ends = weight * np.array([lower[column], upper[column]])
        least, most = (np.bincount(row, end, len(aggregates)).astype(float) for end in np.sort(ends, axis=0))
        self.sums = LinearRows(row, column, weight, least, most, size)
        self._squares = np.array([parts.squares.get(aggregate, 0.0) for aggregate in aggregates])[:, None]
        self._tape, self._curves = parts.tape, list(parts.curves.values())
        self._derivative = Differentiator(parts.tape)
        self._slopes = [self._derived(curve) for curve in self._curves]

    @staticmethod
    def recognise(problem: Problem) -> Concave | None:
        """The problem's objective, if its rows are linear and the objective is of this kind."""
        region = problem.region
        parts = None if region.nonlinear else aggregated(problem.tape, problem.objective, region.binary)
        if parts is None or () in parts.curves or np.any(np.greater(*region.implied_bounds)):
            return None
        try:
            concave = Concave(problem, parts)
            return concave if all(map(concave._is_concave, range(len(parts.curves)))) else None
        except NotSmoothError:
            return None

    @property
    def is_quadratic(self) -> bool:
        """Whether each curve is a parabola."""
        return not self._curves

    def at(self, x: Floats) -> Floats:
        """The sums at a point."""
        return np.clip(self.sums.by_row(self.sums.value * x[self.sums.column]), self.sums.lower, self.sums.upper)

    def values(self, points: Floats) -> Floats:
        """Each curve at the points in its row."""
        return self._with_curves(self._squares * points**2, self._curves, points)

    def slopes(self, points: Floats) -> Floats:
        """Each curve's derivative at the points in its row."""
        return self._with_curves(2 * self._squares * points, self._slopes, points)

    def _with_curves(self, values: Floats, forms: list[Form], points: Floats) -> Floats:
        for k, form in enumerate(forms):
            values[k] += Point(self._tape, points[k, :, None]).value(form)
        return values

    def _derived(self, form: Form) -> Form:
        return self._derivative.gradient(form).get(0, Form())

    def _is_concave(self, k: int) -> bool:
        """By intervals on the second derivative. It may fall to minus infinity only at an end of the range."""
        least, most = self.sums.lower[k], self.sums.upper[k]
        if np.isfinite(most - least):
            edges = np.concatenate([least + (most - least) * _CELLS, most - (most - least) * _CELLS])
        else:
            middle = least if np.isfinite(least) else most if np.isfinite(most) else 0.0
            edges = np.clip(middle + np.concatenate([-_OUTWARD, _OUTWARD]), least, most)
        edges = np.unique(edges)
        if len(edges) < 3:
            return bool(np.isfinite(Point(self._tape, edges[:, None]).value(self._slopes[k])).all())
        bend = self._derived(self._slopes[k]) + 2 * float(self._squares[k, 0])
        low, high = (end + np.zeros(len(edges) - 1) for end in Ranges(self._tape, [edges[:-1]], [edges[1:]]).of(bend))
        values = Point(self._tape, edges[1:-1, None]).value(self._curves[k])
        # An exponential overflows far out, where no pole can hide: its value there is minus infinity.
        is_whole = np.isfinite(low[1:-1]) | (np.abs(np.minimum(values[:-1], values[1:])) > 1e250)
        return bool(np.all(high <= 0) and is_whole.all() and not np.isnan(values).any())
