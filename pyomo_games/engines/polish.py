"""Sharpen a global solver's point, which is good to about four digits, by Newton's method."""

from dataclasses import replace

import numpy as np

from pyomo_games.algebra.branches import BROKEN, BranchTape
from pyomo_games.algebra.calculus import Differentiator, NotSmoothError
from pyomo_games.algebra.forms import Floats, Form, Point
from pyomo_games.algebra.problem import Problem, Row

_MOST_VARIABLES = 300
_NEAR, _ROUNDING = 1e-6, 1e-14


def polish(
    problem: Problem, x: Floats, lower: Floats, upper: Floats, most: int = _MOST_VARIABLES, near: float = _NEAR
) -> Floats:
    """A stationary point on the bounds and rows that bind at `x`, or are `near` to, with the integers held.

    Nothing is proved about it: the caller keeps it only if it is feasible and no worse.
    """
    problem, x = _on_smooth_branch(problem, x), x.copy()
    for bound in (lower, upper):
        touching = np.abs(x - bound) <= _NEAR * 1e-2 * (1 + np.abs(x))
        x[touching] = bound[touching]
    start = Point(problem.tape, x)
    binding: list[tuple[Row, float]] = []
    for row in problem.region.rows:
        value, room = start.value(row.form), near * (1 + start.magnitude(row.form))
        is_broken = not row.lower <= value <= row.upper
        room = _NEAR * (1 + start.magnitude(row.form)) if is_broken or row.lower == row.upper else room
        binding += [(row, side) for side in {row.lower, row.upper} if abs(value - side) <= room]
    for _ in range(4):
        free = np.flatnonzero(~problem.region.integer & (x > lower) & (x < upper)).tolist()
        if not 0 < len(free) <= most:
            break
        try:
            moved = _newton(problem, [row.form - side for row, side in binding], x, free)
        except NotSmoothError:
            break
        # What the step ran into binds too.
        crossed, end = problem.region.violated_rows(moved), Point(problem.tape, moved)
        # Rows that lie close together cannot all bind. The step then ends between them, and inside the looser ones.
        depths = [_depth(row, end) for row, _ in binding]
        if is_released := min(depths, default=0) < -_ROUNDING and max(depths) > _ROUNDING:
            binding = [each for each, depth in zip(binding, depths, strict=True) if depth <= _ROUNDING]
        binding += [(row, row.upper if end.value(row.form) > row.upper else row.lower) for row in crossed]
        x = np.clip(moved, lower, upper)
        if not crossed and not is_released and np.array_equal(x, moved):
            break
    return x


def _depth(row: Row, point: Point) -> float:
    """How far a point is inside a row, relative to the row's terms."""
    value = float(point.value(row.form))
    return min(value - row.lower, row.upper - value) / (1 + float(point.magnitude(row.form)))


def _on_smooth_branch(problem: Problem, x: Floats) -> Problem:
    if not any(atom.function in BROKEN for atom in problem.tape.atoms):
        return problem
    tape = BranchTape(x)
    rows = tuple(replace(row, form=tape.transfer(row.form, problem.tape, Form.symbol)) for row in problem.region.rows)
    objective = tape.transfer(problem.objective, problem.tape, Form.symbol)
    return Problem(replace(problem.region, tape=tape, rows=rows), tape, objective)


def _newton(problem: Problem, equations: list[Form], x: Floats, free: list[int]) -> Floats:
    tape = problem.tape.copy()
    differentiator = Differentiator(tape)
    place = {column: index for index, column in enumerate(free)}

    def derivatives(form: Form) -> list[tuple[int, Form]]:
        return [(place[column], slope) for column, slope in differentiator.gradient(form).items() if column in place]

    first = [derivatives(form) for form in (problem.objective, *equations)]
    second = [[(i, j, curve) for i, slope in slopes for j, curve in derivatives(slope)] for slopes in first]
    best = x
    for _ in range(12):
        point = Point(tape, x)
        jacobian = np.zeros((len(first), len(free)))
        for function, slopes in enumerate(first):
            for i, slope in slopes:
                jacobian[function, i] = point.value(slope)
        residual = np.array([point.value(form) for form in equations])
        if not (np.isfinite(jacobian).all() and np.isfinite(residual).all()):
            return best
        best, gradient, normals = x, jacobian[0], jacobian[1:]
        weights = np.append(1.0, np.linalg.lstsq(normals.T, -gradient, rcond=None)[0])
        hessian = np.zeros((len(free), len(free)))
        for weight, curves in zip(weights, second, strict=True):
            for i, j, curve in curves:
                hessian[i, j] += weight * point.value(curve)
        if not np.isfinite(hessian).all():
            return best
        system = np.block([[hessian, normals.T], [normals, np.zeros((len(equations),) * 2)]])
        step = np.linalg.lstsq(system, -np.concatenate([weights @ jacobian, residual]), rcond=None)[0][: len(free)]
        x = x.copy()
        x[free] += step
        if np.all(np.abs(step) <= 1e-13 * (1 + np.abs(x[free]))):
            break
    return x
