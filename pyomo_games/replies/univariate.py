"""The global maximum of a function of one continuous variable, by interval branch and bound on each smooth piece."""

from dataclasses import replace

import numpy as np

from pyomo_games.algebra.branches import BranchTape, is_broken
from pyomo_games.algebra.calculus import Differentiator, NotSmoothError
from pyomo_games.algebra.forms import Floats, Form, Point
from pyomo_games.algebra.intervals import Ranges, factored
from pyomo_games.algebra.problem import Problem
from pyomo_games.engines.base import UNBOUNDED, Ending, Solution
from pyomo_games.engines.evidence import grows_along, grows_towards
from pyomo_games.engines.tightening import INFINITE

_POSITIVE = np.concatenate([np.logspace(-30, -4, 14), np.logspace(-3, 20, 93)])
_GRID = np.concatenate([-_POSITIVE[::-1], [0.0], _POSITIVE])
_PARTS = np.linspace(0, 1, 33)
_MOST_INTERVALS = 3000
_MOST_PIECES = 200
_GAP = 1e-10


def maximize_univariate(problem: Problem) -> Solution | None:
    """The maximum, or None if the problem is of another kind or the search does not close.

    Where the greatest value is only approached, at infinity, at a step or at a gap, nothing is proved.
    """
    region = problem.region
    if region.size != 1 or region.integer[0] or region.nonlinear or problem.objective.is_constant:
        return None
    rows, first, last = region.linear, max(region.lower[0], -INFINITE), min(region.upper[0], INFINITE)
    ends = np.sort(np.array([rows.lower, rows.upper])[:, rows.row] / rows.value, axis=0)
    first, last = ends[0].max(initial=first), ends[1].min(initial=last)
    if first > last or not region.contains(np.array([first])) or (pieces := _pieces(problem, first, last)) is None:
        return None
    peaks = [_peak(*piece) for piece in pieces]
    if any(value == np.inf for _, value, _ in peaks):
        return replace(UNBOUNDED, culprits=(0,))
    if not all(is_closed for _, _, is_closed in peaks):
        return None
    # A piece's end may belong to its neighbour or stand alone, so the function as written has the last word.
    places = [x for x, _, _ in peaks]
    if is_broken(problem.tape, problem.objective):
        # Pyomo evaluates a step with no tolerance, so a peak that rounding has moved off an end goes back to it.
        joints = [end for piece in pieces for end in piece[1:]]
        places = [end for x in places for end in joints if abs(x - end) <= 1e-12] + places + joints
    places += [x + side * (1e-9 * abs(x) or 1e-11) for x, _, _ in peaks for side in (-1, 1)]
    at = Point(problem.tape, (points := np.clip(places, first, last))[:, None])
    varying, top = problem.objective - problem.objective.constant, max(value for _, value, _ in peaks)
    values, noise = at.value(varying), 1e-13 * at.deep_magnitude(varying)
    with np.errstate(invalid="ignore"):
        sure = np.where(np.isfinite(values + noise), values - noise, -np.inf)
        exact = np.flatnonzero((values + noise >= top - 1e-12 * abs(top)) & (sure >= sure.max() - 1e-9 * abs(top)))
    best = exact[0] if len(exact) else sure.argmax()
    if not np.isfinite(sure[best]):
        return None
    x = points[[best]] + 0.0
    if len(exact) and best < len(places) - 2 * len(peaks) and abs(x[0]) < INFINITE:
        return Solution(Ending.FEASIBLE, x, problem.value(x), problem.value(x))
    reason = "its greatest payoff is only approached, and never reached"
    return Solution(Ending.FEASIBLE, x, problem.value(x), reason=reason, culprits=(0,))


def _pieces(problem: Problem, first: float, last: float) -> list[tuple[Problem, float, float]] | None:
    """The objective without its constant on each stretch between kinks, if those are where a linear form is 0."""
    varying = problem.objective - problem.objective.constant
    if not is_broken(problem.tape, varying):
        return [(Problem(problem.region, problem.tape, varying), first, last)]
    pieces, pending = list[tuple[Problem, float, float]](), [(first, last)]
    while pending:
        low, high = pending.pop()
        tape = BranchTape(np.clip(np.sinh([0.618 * np.arcsinh(low) + 0.382 * np.arcsinh(high)]), low, high))
        form, start, stop = tape.piece(varying, problem.tape), low, high
        if any(tape.degree(limit) > 1 for limit in tape.limits) or len(pieces) >= _MOST_PIECES:
            return None
        for slope, level in (limit.affine(1).tolist() for limit in tape.limits):
            start, stop = (
                max(start, -level / slope) if slope > 0 else start,
                min(stop, -level / slope) if slope < 0 else stop,
            )
        pieces.append((Problem(problem.region, tape, form), start, max(start, stop)))
        pending += [(a, b) for a, b in ((low, start), (stop, high)) if b - a > 1e-14 * abs(a)]
    return sorted(pieces, key=lambda piece: abs(piece[1] + piece[2]))


def _peak(piece: Problem, first: float, last: float) -> tuple[float, float, bool]:
    """The place and value of a smooth function's maximum, and whether that is proved. The value may be infinite.

    An interval is dropped once the function's range on it, or its value in the middle plus the
    steepest rise from there, is no more than the best value met.
    """
    tape, positive = piece.tape.copy(), [0] * bool(first >= 0)
    objective, nearest = factored(tape, piece.objective, positive), min(max(0.0, first), last)
    if objective.is_constant:
        return nearest, objective.constant, True
    try:
        slope = factored(tape, Differentiator(tape).gradient(objective).get(0, Form()), positive)
    except NotSmoothError:
        return first, -np.inf, False
    edges = np.concatenate([[first], _GRID[(first < _GRID) & (last > _GRID)], [last]])[None, :]
    best, best_value, gap, is_closed = first, -np.inf, 0.0, False
    for _ in range(14):
        lower, upper = edges[:, :-1].ravel(), edges[:, 1:].ravel()
        points = np.concatenate([lower, (lower + upper) / 2, upper])
        at = Point(tape, points[:, None])
        values, sizes = at.value(objective), at.deep_magnitude(objective)
        ranges = Ranges(tape, [lower], [upper])
        (low, high), (least, most) = ranges.of(objective), ranges.of(slope)
        with np.errstate(invalid="ignore", over="ignore"):
            sure = np.where(np.isfinite(values), values - 1e-15 * sizes, -np.inf)
            if sure[top := int(sure.argmax())] > best_value:
                best, best_value, gap = (
                    points[top],
                    sure[top],
                    min(_GAP * sizes[top], 1e-8 * max(1.0, abs(values[top]))),
                )
                gap = max(gap, 1e-14 * sizes[top])
            # The rise from the middle bounds the function only where it is defined and finite throughout.
            whole = np.isfinite(values.reshape(3, -1)).all(axis=0) & np.isfinite(low + high)
            rise = values.reshape(3, -1)[1] + np.maximum(-least, most) * (upper - lower) / 2
            bound = np.fmin(high, np.where(whole, rise, np.inf))
            open_ = (bound > best_value + gap) & ~(whole & ((least >= 0) | (most <= 0)))
        if (is_closed := not open_.any()) or open_.sum() > _MOST_INTERVALS or not np.isfinite(best_value):
            break
        edges = lower[open_, None] + (upper - lower)[open_, None] * _PARTS
        edges[:, -1] = upper[open_]
    smooth, x = Problem(piece.region, tape, objective), np.array([best])
    if not is_closed or abs(best) >= INFINITE:
        poles = {first, last, best} | ({0.0} if first < 0 < last else set())
        sides = [(x, side) for x in poles for side in (-1.0, 1.0) if first < x + side * 1e-9 * (abs(x) or 1e-20) < last]
        if any(grows_towards(smooth, np.array([pole]), np.array([side])) for pole, side in sides) or any(
            abs(end) >= INFINITE and grows_along(smooth, np.array([nearest]), np.array([end])) for end in (first, last)
        ):
            return best, np.inf, True
        return best, best_value, is_closed and np.isfinite(best_value)
    rate = Problem(piece.region, tape, slope)
    for end in (end for end in (first, last) if abs(end) >= INFINITE and abs(best) > 0):
        # A payoff that levels off is at its limit, to rounding, long before infinity.
        beyond = Point(tape, np.array([[best], [best * 2], [end]]))
        if end * best > 0 and np.all(beyond.value(objective) >= best_value - gap) and rate.value(x) * end > 0:
            return end, best_value, True
    sharp = _sharpened(rate, best, first, last)
    x = sharp if smooth.value(sharp) >= best_value - 1e-4 * gap else x
    return float(x[0]), smooth.value(x), bool(np.isfinite(best_value))


def _sharpened(slope: Problem, x: float, lower: float, upper: float) -> Floats:
    """The nearby zero of the slope, by the secant method."""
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
