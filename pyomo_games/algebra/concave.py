"""An objective that is proved to be linear but for concave curves, on arrays."""

from __future__ import annotations

import numpy as np

from pyomo_games.algebra.aggregates import Aggregated, aggregated
from pyomo_games.algebra.calculus import Differentiator, NotSmoothError
from pyomo_games.algebra.forms import Floats, Form, Point
from pyomo_games.algebra.intervals import Ranges, factored
from pyomo_games.algebra.problem import LinearRows, Problem

_CELLS = np.concatenate([[0.0], np.logspace(-14, -3, 200), np.linspace(1e-3, 0.5, 300)])
_OUTWARD = np.concatenate([[0.0], np.logspace(-12, 20, 3000)])
_MOST_HALVINGS, _MOST_CELLS = 8, 20_000


class Concave:
    """`constant + cost @ x`, plus a concave curve of each of `sums`, plus `products` of a binary and a variable.

    The bounds of `sums` are the ranges that the variables' bounds imply. The curves are concave there.
    A curve that is concave up to a peak and never rises again, as a revenue under exponential demand, is continued
    level from the peak. That lies above the objective, and equals it wherever a sum is not pushed past its peak.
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
        self._peaks = np.full_like(self._squares, np.inf)

    @staticmethod
    def recognise(problem: Problem) -> Concave | None:
        """The problem's objective, if its rows are linear and the objective is of this kind."""
        region = problem.region
        parts = None if region.nonlinear else aggregated(problem.tape, problem.objective, region.binary)
        if parts is None or () in parts.curves or np.any(np.greater(*region.implied_bounds)):
            return None
        try:
            concave = Concave(problem, parts)
            return concave if all(map(concave._admit, range(len(parts.curves)))) else None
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
        points = np.minimum(points, self._peaks)
        return self._with_curves(self._squares * points**2, self._curves, points)

    def slopes(self, points: Floats) -> Floats:
        """Each curve's derivative at the points in its row."""
        return np.where(points > self._peaks, 0.0, self._with_curves(2 * self._squares * points, self._slopes, points))

    def _with_curves(self, values: Floats, forms: list[Form], points: Floats) -> Floats:
        for k, form in enumerate(forms):
            values[k] += Point(self._tape, points[k, :, None]).value(form)
        return values

    def _derived(self, form: Form) -> Form:
        return self._derivative.gradient(form).get(0, Form())

    def _admit(self, k: int) -> bool:
        """Whether a curve is concave, or has a peak, which is then noted. By intervals on its derivatives.

        The second may fall to minus infinity only at an end of the range.
        """
        least, most = self.sums.lower[k], self.sums.upper[k]
        if np.isfinite(most - least):
            edges = np.concatenate([least + (most - least) * _CELLS, most - (most - least) * _CELLS])
        else:
            middle = least if np.isfinite(least) else most if np.isfinite(most) else 0.0
            edges = np.clip(middle + np.concatenate([-_OUTWARD, _OUTWARD]), least, most)
        edges = np.unique(edges)
        if len(edges) < 3:
            return bool(np.isfinite(Point(self._tape, edges[:, None]).value(self._slopes[k])).all())
        slope = self._slopes[k] + Form.symbol(0) * (2 * float(self._squares[k, 0]))
        bend = factored(self._tape, self._derived(slope))
        low = Ranges(self._tape, [edges[1:-2]], [edges[2:-1]]).of(bend)[0]
        values = self._along(self._curves[k], edges[1:-1])
        # An exponential overflows far out, where no pole can hide: its value there is minus infinity.
        is_whole = np.isfinite(low) | (np.abs(np.minimum(values[:-1], values[1:])) > 1e250)
        if not is_whole.all() or np.isnan(values).any():
            return False
        if self._is_never_positive(bend, edges):
            return True
        falls, turns = (int(np.argmax(self._along(form, edges) > 0)) for form in (slope * -1.0, bend))
        between = (falls + turns) // 2
        if not (
            0 < falls < turns
            and self._is_never_positive(bend, edges[: between + 1])
            and self._is_never_positive(factored(self._tape, slope), edges[between:])
        ):
            return False
        for _ in range(6):
            edges = np.linspace(edges[falls - 1], edges[falls], 65)
            falls = 1 + int(np.argmax(np.append(self._along(slope, edges[1:-1]) < 0, True)))
        self._peaks[k] = edges[falls - 1]
        return True

    def _along(self, form: Form, points: Floats) -> Floats:
        return Point(self._tape, points[:, None]).value(form) + np.zeros(len(points))

    def _is_never_positive(self, form: Form, edges: Floats) -> bool:
        """Cells on which an interval is too wide to tell are halved."""
        left, right = edges[:-1], edges[1:]
        for _ in range(_MOST_HALVINGS):
            is_open = Ranges(self._tape, [left], [right]).of(form)[1] + np.zeros(len(left)) > 0
            if not is_open.any():
                return True
            middle = (left + right)[is_open] / 2
            if len(middle) > _MOST_CELLS or np.any(self._along(form, middle) > 0):
                break
            left, right = np.append(left[is_open], middle), np.append(middle, right[is_open])
        return False
