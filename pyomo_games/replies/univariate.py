"""The global maximum of a smooth function of one continuous variable, by interval branch and bound."""

import numpy as np

from pyomo_games.algebra.calculus import Differentiator, NotSmoothError
from pyomo_games.algebra.forms import Floats, Point
from pyomo_games.algebra.intervals import Ranges
from pyomo_games.algebra.problem import Problem
from pyomo_games.engines.base import UNBOUNDED, Ending, Solution

# As in HiGHS and SCIP, a number of this size counts as infinite.
_INFINITE = 1e20
_GRID = np.concatenate([-np.logspace(20, -3, 93), [0.0], np.logspace(-3, 20, 93)])
_PIECES = np.linspace(0, 1, 33)
_MOST_INTERVALS = 3000
_GAP = 1e-10


def maximize_univariate(problem: Problem) -> Solution | None:
    """The maximum, or None if the problem is of another kind or the search does not close.

    An interval is dropped once the function's range on it, or its value in the middle plus the
    steepest rise from there, is no more than the best value met.
    """
    region = problem.region
    if region.size != 1 or region.integer[0] or region.rows or problem.objective.is_constant:
        return None
    tape, objective = problem.tape.copy(), problem.objective - problem.objective.constant
    try:
        slope = Differentiator(tape).gradient(objective).get(0, objective * 0.0)
    except NotSmoothError:
        return None
    first, last = np.clip([region.lower[0], region.upper[0]], -_INFINITE, _INFINITE)
    edges = np.concatenate([[first], _GRID[(first < _GRID) & (last > _GRID)], [last]])[None, :]
    best, best_value, gap = first, -np.inf, 0.0
    for _ in range(14):
        lower, upper = edges[:, :-1].ravel(), edges[:, 1:].ravel()
        points = np.concatenate([(lower + upper) / 2, lower, upper])
        at = Point(tape, points[:, None])
        values = at.value(objective)
        top = int(np.where(np.isnan(values), -np.inf, values).argmax())
        if values[top] > best_value:
            best, best_value, gap = points[top], values[top], _GAP * at.magnitude(objective)[top]
        if not np.isfinite(best_value):
            return None
        ranges = Ranges(tape, [lower], [upper])
        (low, high), (least, most) = ranges.of(objective), ranges.of(slope)
        with np.errstate(invalid="ignore", over="ignore"):
            # The rise from the middle bounds the function only where it is defined and finite throughout.
            whole = np.isfinite(values.reshape(3, -1)).all(axis=0) & np.isfinite(low + high)
            rise = values[: len(lower)] + np.maximum(-least, most) * (upper - lower) / 2
            bound = np.fmin(high, np.where(whole, rise, np.inf))
            open_ = (bound > best_value + gap) & ~(whole & ((least >= 0) | (most <= 0)))
        if not open_.any():
            if abs(best) >= _INFINITE:
                return UNBOUNDED
            x = _sharpened(Problem(region, tape, slope), best)
            x = x if Problem(region, tape, objective).value(x) >= best_value - 1e-4 * gap else np.array([best])
            return Solution(Ending.FEASIBLE, x, problem.value(x), problem.value(x))
        if open_.sum() > _MOST_INTERVALS:
            break
        edges = lower[open_, None] + (upper - lower)[open_, None] * _PIECES
        edges[:, -1] = upper[open_]
    return None


def _sharpened(slope: Problem, x: float) -> Floats:
    """The nearby zero of the slope, by the secant method."""
    lower, upper = slope.region.lower[0], slope.region.upper[0]
    if not lower < x < upper:
        return np.array([x])
    previous = x + 1e-7 * min(abs(x) or 1.0, upper - x)
    before = slope.value(np.array([previous]))
    for _ in range(8):
        now = slope.value(np.array([x]))
        if now == before or not np.isfinite(now - before):
            break
        previous, before, x = x, now, float(np.clip(x - now * (x - previous) / (now - before), lower, upper))
    return np.array([x])
