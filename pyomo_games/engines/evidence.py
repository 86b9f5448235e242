"""Evidence from a problem's own expressions, which can refute what a solver says or bear it out."""

import math
from dataclasses import replace

import numpy as np

from pyomo_games.algebra.forms import Floats, Form, Ints, Point
from pyomo_games.algebra.problem import Problem, Region, unit_of
from pyomo_games.engines.base import UNBOUNDED, Ending, Solution

_STEPS = np.concatenate([-np.logspace(20, -12, 49), np.logspace(-12, 20, 49)])
_SHARES = np.concatenate([np.logspace(-30, -2, 15), np.linspace(0, 1, 11)])
# The most numbers that one round of deviations computes.
_MOST_WORK = 1_500_000
_ROUNDS = 4
_FAR_OUT = 1e6
_FAR = np.logspace(18, 30, 4)
#: No point of a sequence or a deviation misses a row by more than this share of its terms.
EXACT = 1e-12


def best_deviation(problem: Problem, x: Floats) -> Floats:
    """The best feasible point that a cheap search from a feasible `x` meets, which may be `x`.

    One variable at a time tries points on a logarithmic scale, from where it is and from the ends that the linear rows
    leave it. All continuous variables are also scaled together. Rounds repeat while they gain.
    """
    region, tape, objective = problem.region, problem.tape, problem.objective
    width = (len(_STEPS) + 2 * len(_SHARES)) * (tape.size + len(tape.atoms) + len(objective.terms))
    for _ in range(_ROUNDS):
        low, high = _room(region, x)
        movable = np.intersect1d(tape.variables(objective), np.flatnonzero(low < high)).astype(int)
        columns = np.random.default_rng(0).permutation(movable)[: _MOST_WORK // width]
        lines = [np.where(region.integer, x, x * np.logspace(-12, 12, 49)[:, None])]
        for j in columns.tolist():
            span = high[j] - low[j] if math.isfinite(high[j] - low[j]) else 1.0
            values = np.concatenate([x[j] + _STEPS, low[j] + span * _SHARES, high[j] - span * _SHARES])
            values = np.unique(np.round(values) if region.integer[j] else values)
            lines.append(
                np.tile(x, (len(values := values[(low[j] <= values) & (values <= high[j]) & np.isfinite(values)]), 1))
            )
            lines[-1][:, j] = values
        points = np.vstack([x, *lines])
        sure = _sure_values(problem, points)
        gains = sure - np.nan_to_num(problem.value(x), nan=-np.inf)
        better = (points[k] for k in np.argsort(-gains)[:30] if gains[k] > 0)
        if (found := next((y for y in better if region.contains(y, EXACT)), None)) is None:
            break
        x = found
    return x


def _sure_values(problem: Problem, points: Floats) -> Floats:
    """The objective less what rounding may have added to it, and minus infinity where it is undefined."""
    at = Point(problem.tape, points)
    with np.errstate(invalid="ignore"):
        values = at.value(problem.objective) - 1e-13 * at.deep_magnitude(problem.objective)
    return np.where(np.isfinite(values), values, -np.inf)


def _room(region: Region, x: Floats) -> tuple[Floats, Floats]:
    """How far each variable can move alone, within its bounds and the linear rows."""
    rows, low, high = region.linear, region.lower.copy(), region.upper.copy()
    activity = rows.by_row(rows.value * x[rows.column])
    ends = np.array([np.minimum(rows.lower - activity, 0), np.maximum(rows.upper - activity, 0)])[:, rows.row]
    np.maximum.at(low, rows.column, x[rows.column] + (ends / rows.value).min(axis=0))
    np.minimum.at(high, rows.column, x[rows.column] + (ends / rows.value).max(axis=0))
    return low, high


def keeps_growing(problem: Problem, points: Floats) -> bool:
    """Whether these points, each a like factor farther than the last, are feasible, and gain no less at each step."""
    points = np.where(problem.region.integer, np.round(points), points)
    at = Point(problem.tape, points)
    values, sizes = at.value(problem.objective), at.deep_magnitude(problem.objective)
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.diff(values)
        grows = np.all(steps > 1e-9 * sizes[1:]) and np.all(steps[1:] >= 0.999 * steps[:-1])
        return bool((grows or np.all(values == np.inf)) and all(problem.region.contains(y, EXACT) for y in points))


def grows_along(problem: Problem, x: Floats, direction: Floats) -> bool:
    """Whether the objective grows without limit along a ray, which is followed far past what counts as infinite."""
    largest = np.abs(direction).max(initial=0)
    return bool(largest) and keeps_growing(problem, x + _FAR[:, None] * (direction / largest))


def growing_variable(problem: Problem, x: Floats) -> int | None:
    """A variable that alone makes the objective grow without limit, on its way to infinity or to a pole at its end."""
    ends = _room(problem.region, x)
    for j in problem.tape.variables(problem.objective)[:200]:
        axis = (np.arange(len(x)) == j) * 1.0
        for sign, end in zip((-1.0, 1.0), (ends[0][j], ends[1][j]), strict=True):
            if math.isinf(end):
                if grows_along(problem, x, sign * axis):
                    return j
            elif not problem.region.integer[j] and grows_towards(problem, np.where(axis, end, x), -sign * axis):
                return j
    return None


def grows_towards(problem: Problem, pole: Floats, direction: Floats) -> bool:
    """Whether the objective grows without limit as a point where it is undefined is neared from one side."""
    size = float(np.abs(pole @ direction))
    distances = size * np.logspace(-8, -14, 4) if size else np.logspace(-20, -32, 4)
    points = pole + distances[:, None] * direction
    values = Point(problem.tape, np.vstack([pole, points])).value(problem.objective)
    with np.errstate(invalid="ignore"):
        steps = np.diff(values[1:])
        is_pole = not np.isfinite(values[0]) or abs(values[0]) > abs(values[-1])
        grows = is_pole and np.all(steps > 1e-3 * np.abs(values[2:])) and np.all(steps[1:] >= 0.9 * steps[:-1])
    return bool(grows and all(problem.region.contains(y, EXACT) for y in points))


def runs_away(problem: Problem, x: Floats) -> Ints:
    """The variables that are far out with no bound, if the objective gains when all of them go much farther.

    A solver stops there because a slow gain, as of a logarithm, is lost beside linear terms that cancel. So those are
    summed apart.
    """
    region, size = problem.region, problem.region.size
    is_far = (np.abs(x) > _FAR_OUT) & np.isinf(np.where(x > 0, region.upper, region.lower))
    if is_far.any():
        costs, farther = problem.objective.linear(size), np.where(is_far, x * 2.0**20, x)
        rest = problem.objective - Form({(j,): costs[j] for j in np.flatnonzero(costs).tolist()})
        at, terms = Point(problem.tape, np.array([x, farther])), (costs * (farther - x))[is_far]
        values, sizes = at.value(rest) + np.zeros(2), at.deep_magnitude(rest)
        linear = terms.sum() if abs(terms.sum()) > 1e-13 * np.abs(terms).sum() else 0.0
        if values[1] - values[0] + linear > 1e-6 * np.max(sizes) and region.contains(farther, EXACT):
            return np.flatnonzero(is_far)
    return np.zeros(0, dtype=np.int64)


def challenged(problem: Problem, claim: Solution, start: Floats | None = None) -> Solution:
    """A solver's answer, unless a search from it or from `start` beats its bound: then the better point, unproved."""
    points = [x for x in (claim.x, start) if x is not None and (x is claim.x or problem.region.contains(x, 1e-9))]
    if claim.ending is Ending.UNBOUNDED or not points:
        return claim
    points = points[: 1 + (not np.array_equal(points[0], points[-1]))]
    x = max((best_deviation(problem, x) for x in points), key=lambda y: _sure_values(problem, y))
    value, at = problem.value(x), Point(problem.tape, x)
    if not math.isfinite(value) or value <= claim.value:
        return claim
    varying = problem.objective - problem.objective.constant
    if value <= claim.bound + 1e-6 * (float(at.magnitude(varying)) + unit_of(varying)):
        return (
            claim
            if claim.is_optimal
            else replace(claim, ending=Ending.FEASIBLE, x=x, value=value, bound=max(value, claim.bound))
        )
    if (j := growing_variable(problem, x)) is not None:
        return replace(UNBOUNDED, culprits=(j,))
    moved = tuple(np.flatnonzero(x != points[0]).tolist())
    return Solution(Ending.FEASIBLE, x, value, reason="a cheap search beats the solver's optimum", culprits=moved)
