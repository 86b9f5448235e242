"""Prove a strategy best by weak duality, from multipliers that a method supplies."""

import math

import numpy as np

from pyomo_games.algebra.forms import Floats, Form, Tape, Terms
from pyomo_games.algebra.problem import Problem, Region, is_concave
from pyomo_games.replies.univariate import maximize_univariate

# A slope this small beside its terms is rounding, also where its variable has no bound. Solvers allow 1e-7.
_FLAT = 1e-10


def gain_bound(problem: Problem, x: Floats, duals: dict[int, float]) -> float:
    """A bound on what any feasible point gains over `x`; infinite if these multipliers prove none.

    No feasible point has a higher objective than the maximum of the Lagrangian over the bounds, whatever
    the multipliers are. That maximum is bounded by the tangent plane where the Lagrangian is a concave
    quadratic, and is found for each variable where it separates.
    """
    region, tape = problem.region, problem.tape
    forms, weights = [problem.objective], [1.0]
    for row in region.rows:
        dual = duals.get(id(row.source), 0.0)
        side = row.upper if dual > 0 else row.lower
        if dual and math.isfinite(side):
            forms.append(row.form - side)
            weights.append(-dual)
    parts = [tape.expand(form) if tape.degree(form) <= 2 else form for form in forms]
    lagrangian = Form.total(parts, weights)
    slack = sum(
        weight * Problem(region, tape, form).value(x) for weight, form in zip(weights[1:], forms[1:], strict=True)
    )
    if tape.is_plain(lagrangian) and lagrangian.order <= 2 and is_concave(lagrangian):
        return slack + _tangent_rise(parts, weights, x, region)
    return slack + _separate_rise(tape, lagrangian, x, region)


def _tangent_rise(parts: list[Form], weights: list[float], x: Floats, region: Region) -> float:
    padded = np.append(x, 1.0)
    slope, size = np.zeros(len(padded)), np.zeros(len(padded))
    for form, weight in zip(parts, weights, strict=True):
        monomials, values = form.arrays
        for place in range(monomials.shape[1]):
            terms = weight * values * padded[np.delete(monomials, place, axis=1)].prod(axis=1)
            np.add.at(slope, monomials[:, place], terms)
            np.add.at(size, monomials[:, place], np.abs(terms))
    moving = np.flatnonzero(np.abs(slope[:-1]) > _FLAT * size[:-1])
    ends = np.where(slope[moving] > 0, region.upper[moving], region.lower[moving])
    return float(slope[moving] @ (ends - x[moving]))


def _separate_rise(tape: Tape, lagrangian: Form, x: Floats, region: Region) -> float:
    by_variable: dict[int, Terms] = {}
    for monomial, value in tape.expand(lagrangian).terms.items():
        used = tape.variables(Form({monomial: 1.0}))
        if len(used) > 1:
            return math.inf
        if used:
            by_variable.setdefault(used[0], {})[monomial] = value
    rise, (lower, upper) = 0.0, region.implied_bounds
    for column, terms in by_variable.items():
        single = Tape(1)
        line = Region(single, lower[[column]], upper[[column]], np.zeros(1, dtype=bool))
        problem = Problem(line, single, single.transfer(Form(terms), tape, lambda _: Form.symbol(0)))
        best = maximize_univariate(problem)
        if best is None or not best.is_optimal:
            return math.inf
        rise += best.value - problem.value(x[[column]])
    return rise
