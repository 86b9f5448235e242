"""Maximise a problem with choices and steps, by giving each an integer variable.

A solver knows no strict inequality, so at a step it may take either side. That only raises its bound. The point is then
moved onto the side that was taken, and is judged by the functions themselves. Where that side holds no feasible point,
a sliver as wide as the solver's tolerance is closed to it, and the search is repeated.
"""

from dataclasses import replace

import numpy as np

from pyomo_games.algebra.forms import Floats, Form, Point
from pyomo_games.algebra.problem import Problem, Row
from pyomo_games.algebra.steps import STEPS, steps_of
from pyomo_games.engines.base import Ending, Solution
from pyomo_games.engines.lifted import Lifted, Ready, Solver
from pyomo_games.engines.scaling import units_of
from pyomo_games.engines.tightening import where_it_may_reach

_MOST_ROUNDS = 20
# A first search, for a value to beat, stays within so many units of 0.
_NEAR = (2.0**4, 2.0**12)
_NOISE = 1e-7
_AT_A_STEP = "its best point lies at a step of Expr_if, floor or ceil, where the solver cannot tell the sides apart"


def maximize_stepped(problem: Problem, solve: Solver) -> Solution | None:
    """The solution, or None if the problem has no steps to deal with."""
    if isinstance(problem, Ready) or not any(atom.function in STEPS for atom in problem.tape.atoms):
        return None
    if not steps_of(problem.tape, [problem.objective, *(row.form for row in problem.region.nonlinear)]):
        return None
    lifted = Lifted(problem)
    if lifted.lacks_bounds and (narrow := _narrowed(problem, solve)) is not None:
        lifted = Lifted(narrow)
    return _search(problem, lifted, solve)


def _narrowed(problem: Problem, solve: Solver) -> Problem | None:
    """The problem within the bounds where its objective can reach the best value that is found near 0."""
    region, smooth = problem.region, replace(problem, objective=_smooth_part(problem))
    (lower, upper), units = region.implied_bounds, units_of(smooth)
    centre, used = np.clip(0.0, lower, upper), problem.tape.variables(smooth.objective)
    for reach in (units * distance for distance in _NEAR if problem.tape.degree(smooth.objective) > 1):
        if not len(columns := np.intersect1d(np.flatnonzero(upper - lower > 2 * reach), used).astype(np.int64)):
            break
        near = region.lower.copy(), region.upper.copy()
        near[0][columns], near[1][columns] = (centre - reach)[columns], (centre + reach)[columns]
        trial = _within(problem, *near)
        if (found := _search(trial, Lifted(trial), solve)).x is not None:
            level = found.value - 1e-6 * (1 + float(Point(problem.tape, found.x).magnitude(problem.objective)))
            return _within(problem, *where_it_may_reach(problem, level, (lower, upper), columns, reach))
    return None


def _within(problem: Problem, lower: Floats, upper: Floats) -> Problem:
    region = problem.region
    lower, upper = np.maximum(lower, region.lower), np.minimum(upper, region.upper)
    return replace(problem, region=replace(region, lower=lower, upper=upper))


def _smooth_part(problem: Problem) -> Form:
    terms = problem.objective.terms
    return Form({monomial: terms[monomial] for monomial in terms if not steps_of(problem.tape, [Form({monomial: 1})])})


def _search(problem: Problem, lifted: Lifted, solve: Solver) -> Solution:
    size, slivers = problem.region.size, dict[int, Row]()
    best = Solution(Ending.FAILED)
    for _ in range(_MOST_ROUNDS):
        claim = solve(lifted.problem(list(slivers.values())))
        if claim.x is None:
            culprits = tuple(j for j in claim.culprits if j < size)
            return replace(claim, culprits=culprits) if best.x is None else replace(best, reason=_AT_A_STEP)
        x, wrong = lifted.settled(claim.x, solve)
        if problem.region.contains(x[:size]) and (value := problem.value(x[:size])) > best.value:
            best = Solution(Ending.FEASIBLE, x[:size], value)
        best = replace(best, bound=max(claim.bound, best.value), reason=claim.reason)
        noise = _NOISE * float(Point(lifted.tape, x).magnitude(lifted.objective - lifted.objective.constant))
        if best.value >= claim.value - noise:
            return replace(best, bound=best.value + (claim.bound - claim.value))
        if not (fresh := [step for step in wrong if step.column not in slivers]):
            break
        slivers |= {step.column: lifted.sliver(step, x) for step in fresh}
    return replace(best, reason=_AT_A_STEP)
