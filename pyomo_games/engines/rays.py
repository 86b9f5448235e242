"""Bear out a solver's "unbounded" by a ray or a sequence on which the true objective grows."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyomo_games.algebra.forms import Floats, Form, Tape, Terms, accumulate
from pyomo_games.algebra.problem import Problem, Region, Row
from pyomo_games.engines.base import UNBOUNDED, Ending, Solution
from pyomo_games.engines.evidence import best_deviation, growing_variable, grows_along, keeps_growing

#: Solves a problem within a box, with no check of an unbounded ending.
Solver = Callable[[Problem, tuple[Floats, Floats]], Solution]


def confirmed(problem: Problem, box: tuple[Floats, Floats], solve: Solver) -> Solution:
    """An unbounded ending with the variables that grow, or else the best point met, without a bound."""
    whole, region = problem, replace(problem.region, lower=box[0], upper=box[1])
    problem, start = replace(problem, region=region), solve(replace(whole, objective=Form()), box)
    if (x := start.x) is None:
        return start
    if (j := growing_variable(problem, x)) is not None:
        return replace(UNBOUNDED, culprits=(j,))
    if (ray := _recession(problem, solve)) is not None and grows_along(problem, x, ray):
        return replace(UNBOUNDED, culprits=_largest(ray))
    ends = np.abs(np.concatenate([x, *box, region.linear.lower, region.linear.upper, [1.0]]))
    size, points = ends[ends < 1e8].max(), [x]
    for reach in (1e2 * size, 1e4 * size, 1e6 * size):
        found = solve(whole, (np.maximum(box[0], np.round(x - reach)), np.minimum(box[1], np.round(x + reach))))
        if found.x is None:
            break
        points.append(found.x)
        step = np.where(np.isinf(np.where(found.x > points[-2], box[1], box[0])), found.x - points[-2], 0.0)
        with np.errstate(all="ignore"):
            ratios = np.where(np.abs(found.x) > 2 * np.abs(points[-2]), np.abs(found.x / points[-2]), 1.0)
            curve = found.x * np.nan_to_num(ratios, posinf=1.0) ** np.arange(8, 12)[:, None]
        if grows_along(problem, found.x, step) or keeps_growing(problem, curve):
            return replace(UNBOUNDED, culprits=_largest(step))
        if (j := growing_variable(problem, found.x)) is not None:
            return replace(UNBOUNDED, culprits=(j,))
    x = best_deviation(problem, max(points, key=lambda y: np.nan_to_num(problem.value(y), nan=-np.inf)))
    used = problem.tape.variables(problem.objective)
    reason = "the solver calls it unbounded, but no ray bears that out"
    failed = Solution(
        Ending.FAILED, reason=reason, culprits=tuple(j for j in used if math.isinf(box[1][j] - box[0][j]))
    )
    return (
        replace(failed, ending=Ending.FEASIBLE, x=x, value=problem.value(x))
        if math.isfinite(problem.value(x))
        else failed
    )


def _largest(ray: Floats) -> tuple[int, ...]:
    return tuple(np.flatnonzero(np.abs(ray) >= 1e-3 * np.abs(ray).max()).tolist())


def _recession(problem: Problem, solve: Solver) -> Floats | None:
    """The direction that no linear row stops and in which a quadratic objective's linear part rises most."""
    region, form = problem.region, problem.quadratic
    if form is None:
        return None
    rows, bends = region.linear, defaultdict[int, Terms](dict)
    forms: list[Terms] = [{} for _ in rows.lower]
    for i, j, value in zip(rows.row.tolist(), rows.column.tolist(), rows.value.tolist(), strict=True):
        forms[i][j,] = value
    for monomial, value in form.terms.items():
        for first, second in (monomial, monomial[::-1]) if len(monomial) == 2 else ():
            accumulate(bends[first], {(second,): value}, 1.0)
    sides = zip(*(np.where(np.isinf(end), end, 0.0).tolist() for end in (rows.lower, rows.upper)), strict=True)
    cone = [Row(Form(terms), *side) for terms, side in zip(forms, sides, strict=True)]
    cone += [Row(Form(terms), 0.0, 0.0) for terms in bends.values()]
    box = -1.0 * np.isinf(region.lower), 1.0 * np.isinf(region.upper)
    space = Region(Tape(region.size), *box, np.zeros(region.size, dtype=bool), tuple(cone))
    return solve(Problem(space, space.tape, Form.dot(form.linear(region.size))), box).x
