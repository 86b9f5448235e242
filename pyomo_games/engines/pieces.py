"""Maximise a quadratic with a few complementary pairs by solving each piece on which one of each pair is 0.

A product of variables without bounds has no relaxation that SCIP could branch on. On a piece the equations can be
solved, and what is left of the quadratic is most often concave.
"""

import math

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats, Form, Tape
from pyomo_games.algebra.problem import Problem, Region, Row
from pyomo_games.engines.base import INFEASIBLE, Ending, Solution
from pyomo_games.engines.optimizer import Optimizer

_FEW_PAIRS = 6
_MOST_NODES = 3_000
_MOST_VARIABLES = 600
_ROUNDING = 1e-11
_FARTHEST = 1e9


def suits_pieces(problem: Problem, pairs: list[tuple[int, int]]) -> bool:
    """Whether a quadratic has products that lack the bounds which SCIP needs."""
    if problem.quadratic is None:
        return False
    used = [j for monomial in problem.quadratic.terms if len(set(monomial)) == 2 for j in monomial]
    lower, upper = (ends[used] for ends in problem.region.implied_bounds)
    return bool(np.any(np.isinf(upper - lower) if len(pairs) <= _FEW_PAIRS else np.isinf(lower) & np.isinf(upper)))


def maximize_by_pieces(problem: Problem, pairs: list[tuple[int, int]], clock: Clock) -> Solution | None:
    """The proved maximum; None if the problem is of another kind, or some piece has no proved maximum."""
    region, form = problem.region, problem.quadratic
    if form is None or region.nonlinear or region.integer.any() or region.size > _MOST_VARIABLES:
        return None
    if np.nan_to_num(np.abs([*region.linear.lower, *region.linear.upper]), posinf=0).max(initial=0) > _FARTHEST:
        return None
    optimizer, anywhere = Optimizer(region, "auto", "a piece"), Problem(region, region.tape, Form())
    best, pending = INFEASIBLE, [(0, region.upper)]
    for _ in range(_MOST_NODES):
        if not pending:
            return best
        depth, upper = pending.pop()
        if optimizer.maximize(anywhere, clock, (region.lower, upper)).ending is Ending.INFEASIBLE:
            continue
        if depth < len(pairs):
            pending += [(depth + 1, np.where(np.arange(region.size) == j, 0.0, upper)) for j in pairs[depth]]
        elif (x := _maximum(form, region, upper, clock)) is None:
            return None
        elif (value := problem.value(x)) > best.value:
            best = Solution(Ending.FEASIBLE, x, value, value)
    return None


def _maximum(form: Form, region: Region, upper: Floats, clock: Clock) -> Floats | None:
    """Solve a feasible piece along the axes of the quadratic within the space that its equations leave."""
    rows, size = region.linear, region.size
    matrix = np.vstack([rows.dense(), np.eye(size)])
    least, most = np.concatenate([rows.lower, region.lower]), np.concatenate([rows.upper, upper])
    equal, hessian = least == most, np.zeros((size, size))
    for monomial, value in form.terms.items():
        if len(monomial) == 2:
            hessian[monomial] = value
    hessian += hessian.T
    origin = np.linalg.lstsq(matrix[equal], least[equal], rcond=None)[0]
    _, spans, directions = np.linalg.svd(matrix[equal])
    basis = directions[np.sum(spans > _ROUNDING * spans.max(initial=0)) :].T
    curves, axes = np.linalg.eigh(basis.T @ hessian @ basis)
    # A far bound makes a slack huge. That must not leak into the objective, whose terms would then cancel.
    origin -= basis @ (np.linalg.pinv(_cleaned(basis[form.symbols], basis), _ROUNDING) @ origin[form.symbols])
    basis, gradient = basis @ axes, form.linear(size) + hessian @ origin
    limits = [
        Row(moves, low - level, high - level)
        for row, level, low, high in zip(matrix, matrix @ origin, least, most, strict=True)
        if low < high
        and math.isfinite(min(abs(low), abs(high)))
        and (moves := Form.dot(_cleaned(row @ basis, row))).terms
    ]
    squares = Form({(k, k): curve / 2 for k, curve in enumerate(_cleaned(curves, hessian).tolist())})
    free = np.full(len(curves), np.inf)
    space = Region(Tape(len(curves)), -free, free, np.zeros(len(curves), dtype=bool), tuple(limits))
    reduced = Problem(space, space.tape, squares + Form.dot(_cleaned(gradient @ basis, gradient)))
    best = Optimizer(space, "auto", "a piece").maximize(reduced, clock)
    return origin + basis @ best.x if best.x is not None and best.is_optimal else None


def _cleaned(values: Floats, terms: Floats) -> Floats:
    """Without what rounding has left of a zero."""
    return np.where(np.abs(values) > _ROUNDING * np.abs(terms).max(initial=0), values, 0.0)
