"""A maximum with complementary pairs at full precision, whatever the sizes of the objective and the bounds."""

import math
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np

from pyomo_games.algebra.clock import Clock, OutOfTimeError
from pyomo_games.algebra.exact import common_step
from pyomo_games.algebra.forms import Floats, Form, Point
from pyomo_games.algebra.intervals import Ranges
from pyomo_games.algebra.problem import Problem, Region
from pyomo_games.engines.base import Ending, Solution, UnsupportedError
from pyomo_games.engines.optimizer import Optimizer
from pyomo_games.engines.pairs import CEILINGS, Pairs, maximize_with_pairs
from pyomo_games.engines.pieces import maximize_by_pieces, suits_pieces
from pyomo_games.engines.polish import polish
from pyomo_games.engines.search import is_at_a_pole
from pyomo_games.modeling.errors import GameError

# The objective is scaled so that its terms are about this large, as SCIP's tolerances are absolute.
_SIZE = 16.0
# However large the terms are that cancel in a payoff, a gap of more than this share of it is not put down to noise.
_MOST_NOISE = 2e-5
_MOST_DERIVED = 30
_MOST_POLISHED = 2_000
# In units near one, a bound this large is as good as none, and a value this large is on its way to infinity.
_FAR = 1e6
# SCIP leaves this share of the time that is left, for the best point that it has found to be checked.
_SPARE = 0.15


def precise_maximum(whole: Problem, pairs: Pairs, clock: Clock, subject: str) -> Solution:
    """The maximum of a goal of any size. Its bound equals its value if they differ by the solver's noise alone.

    SCIP's tolerances are absolute, and its gap is relative to the objective. If the goal at the first answer is small
    beside its coefficients, as when a large penalty cancels, both were too wide, and it is solved again to measure.
    """
    goal = whole.objective
    sizes = [abs(value) for monomial, value in goal.terms.items() if monomial] or [1.0]
    size, level = max(sizes), goal.constant
    for is_last in (False, True):
        problem = replace(whole, objective=(goal - level) * (_SIZE / size))
        found = _scaled_maximum(problem, pairs, clock, subject)
        unit = size / _SIZE
        if found.x is None:
            return replace(found, bound=found.bound * unit + level)
        value, gap = found.value * unit + level, (found.bound - found.value) * unit
        is_closed = gap <= min(_noise(problem, found.x) * unit, _MOST_NOISE * max(1.0, abs(value)))
        is_closed |= gap < common_step(goal, problem.region.integer, 1e-4) / 2
        terms = max(_continuous_size(problem, found.x) * unit, min(abs(value), abs(value - goal.constant)), min(sizes))
        measure = max(1e-9 * max(sizes), min(terms, 16 * max(1.0, abs(value))))
        if is_last or measure > size / 100 or not math.isfinite(gap):
            break
        size, level = measure, value - measure
    if not is_closed and found.x is not None and gap <= _noise(problem, found.x) * unit:
        # A payoff near 0 among large terms is finer than SCIP can tell. Solving each piece leaves only rounding.
        with suppress(OutOfTimeError):
            exact = maximize_by_pieces(problem, pairs, Clock(clock.check() / 2))
            if exact is not None and exact.x is not None:
                is_closed = abs(exact.value - found.value) <= 1e-12 * _continuous_size(problem, found.x)
    return replace(found, value=value, bound=value + (0.0 if is_closed else gap))


def _scaled_maximum(problem: Problem, pairs: Pairs, clock: Clock, subject: str) -> Solution:
    """The maximum to full precision, of an objective whose coefficients are near one.

    SCIP's point says which variable of each pair is 0, and Newton's method solves that piece. The bound is
    SCIP's own, with its noise. The ending is
    unbounded only if the piece is; that solution has a point too, at which the objective is very large.
    """
    region = problem.region
    lower, upper = (
        np.where(region.lower < -_FAR, -np.inf, region.lower),
        np.where(region.upper > _FAR, np.inf, region.upper),
    )
    if not np.array_equal((lower, upper), (region.lower, region.upper)):
        relaxed = _scaled_maximum(
            replace(problem, region=replace(region, lower=lower, upper=upper)), pairs, clock, subject
        )
        if relaxed.ending is Ending.INFEASIBLE or (
            relaxed.x is not None and math.isfinite(relaxed.bound) and region.contains(relaxed.x)
        ):
            return relaxed
    exact = maximize_by_pieces(problem, pairs, clock) if suits_pieces(problem, pairs) else None
    bounded = problem if exact else _with_derived_bounds(problem, pairs, clock)
    reached = Solution(Ending.FAILED)
    for most in CEILINGS:
        try:
            claimed = exact or maximize_with_pairs(bounded, pairs, clock, _SPARE, most)
        except UnsupportedError as error:
            raise GameError(f"SCIP cannot solve {subject}: it {error}.\nWrite it with binary variables.") from None
        if reached.x is not None and (claimed.x is None or claimed.value < reached.value):
            # With a higher ceiling SCIP has lost a point that it had, so its bound is worth nothing.
            return reached
        if claimed.x is None:
            return claimed
        piece = Problem(_piece(region, pairs, claimed.x), problem.tape, problem.objective)
        rough = np.clip(claimed.x, piece.region.lower, piece.region.upper)
        if claimed.ending is not Ending.UNBOUNDED:
            break
        if Optimizer(piece.region, "auto", subject).maximize(piece, clock).ending is Ending.UNBOUNDED:
            return Solution(Ending.UNBOUNDED, rough, claimed.value)
        reason = "the payoff or a variable gets too large to tell whether it has a limit; bound or rescale them"
        reached = Solution(Ending.FEASIBLE, rough, claimed.value, reason=reason)
    else:
        return reached
    if (x := _sharpened(piece, rough, clock)) is None:
        return Solution(Ending.FAILED, reason="SCIP's optimum holds only within its tolerances")
    if is_at_a_pole(problem, x):
        reason = "the best point found is next to a division by zero or a log(0); bound the variables away from it"
        return Solution(Ending.FEASIBLE, x, problem.value(x), reason=reason)
    reason = claimed.reason or "SCIP's optimum holds only within its tolerances"
    return Solution(Ending.FEASIBLE, x, problem.value(x), max(claimed.bound, problem.value(x)), reason)


def _with_derived_bounds(problem: Problem, pairs: Pairs, clock: Clock) -> Problem:
    """Bound the variables of each term that can grow without limit by the least and most that the pairs let them be."""
    region, tape = problem.region, problem.tape
    lower, upper = (ends.copy() for ends in region.implied_bounds)
    terms = (Form({monomial: value}) for monomial, value in problem.objective.terms.items())
    ranges = Ranges(tape, lower, upper)
    loose = {
        j for term in terms if tape.degree(term) > 1 and ranges.of(term)[1] > _FAR / 100 for j in tape.variables(term)
    }
    if region.nonlinear or len(loose) > _MOST_DERIVED:
        return problem
    derived = region.lower.copy(), region.upper.copy()
    for column, (side, sign) in product(sorted(loose), ((0, -1.0), (1, 1.0))):
        if sign * (lower, upper)[side][column] > _FAR / 1000:
            reach = maximize_with_pairs(Problem(region, tape, Form.symbol(column) * sign), pairs, clock)
            if (
                reach.ending is Ending.FEASIBLE
                and (end := reach.bound + 0.01 * (1 + abs(reach.bound))) < sign * derived[side][column]
            ):
                derived[side][column] = sign * (math.floor(end) if region.integer[column] else end)
    return replace(problem, region=replace(region, lower=derived[0], upper=derived[1]))


def _piece(region: Region, pairs: Pairs, x: Floats) -> Region:
    """The region with the integers held, and the lesser variable of each pair at 0."""
    lower, upper = (np.where(region.integer, np.round(x), end) + 0.0 for end in (region.lower, region.upper))
    upper[[min(pair, key=lambda column: x[column]) for pair in pairs]] = 0.0
    return replace(region, lower=np.minimum(lower, upper), upper=upper)


def _sharpened(piece: Problem, rough: Floats, clock: Clock) -> Floats | None:
    """The piece's optimum near a rough one; at a kink or a flat spot, the nearest point that is exactly feasible."""
    region, seconds = piece.region, clock.check()
    if piece.is_linear:
        exact = Optimizer(region, "auto", "a piece").maximize(piece, clock)
        if exact.x is not None and region.contains(exact.x, 1e-10):
            return exact.x
    # A Newton step cannot be stopped, and takes a time that is cubic in the variables.
    most = int(min(_MOST_POLISHED, max(200, 300 * seconds ** (1 / 3))))
    best = polish(piece, rough, region.lower, region.upper, most)
    least = piece.value(rough) - _noise(piece, rough)
    if region.contains(best, 1e-10) and piece.value(best) >= least:
        return best
    # A cut that touches the followers' reactions is close to binding all around, and need not bind at the optimum.
    freer = polish(piece, rough, region.lower, region.upper, most, near=0.0)
    if region.contains(freer, 1e-10) and piece.value(freer) >= least:
        return freer
    nearest = polish(replace(piece, objective=Form()), rough, region.lower, region.upper, most)
    feasible = [x for x in (best, nearest) if region.contains(x, 1e-10)] or [
        x for x in (nearest, rough) if region.contains(x)
    ][:1]
    return max((x for x in feasible if math.isfinite(piece.value(x))), key=piece.value, default=None)


def _continuous_size(problem: Problem, x: Floats) -> float:
    """The size of the objective's terms at a point, without those that integers alone make exact."""
    whole = problem.region.integer
    rest = {m: value for m, value in problem.objective.terms.items() if not all(j < len(whole) and whole[j] for j in m)}
    return float(np.nan_to_num(Point(problem.tape, x).magnitude(Form(rest)), posinf=0))


def _noise(problem: Problem, x: Floats) -> float:
    """How far SCIP's tolerances alone may carry its bound."""
    return 6e-6 + 8e-7 * _continuous_size(problem, x)
