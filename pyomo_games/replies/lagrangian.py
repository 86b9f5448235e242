"""Prove a strategy best by weak duality, from multipliers that a method supplies."""

import math

import numpy as np

from pyomo_games.algebra.definite import least_curvatures
from pyomo_games.algebra.forms import Floats, Form, Tape, Terms
from pyomo_games.algebra.problem import Problem, Region, largest_coefficient
from pyomo_games.algebra.stack import Stack, padded, sums
from pyomo_games.replies.at_once import MOST_SPREAD, rises
from pyomo_games.replies.univariate import maximize_univariate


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
    slack = sum(
        weight * Problem(region, tape, form).value(x) for weight, form in zip(weights[1:], forms[1:], strict=True)
    )
    is_quadratic = all(tape.is_plain(part) and part.order <= 2 for part in parts)
    if is_quadratic and not math.isnan(rise := _tangent_rise(parts, weights, x, region)):
        return slack + rise
    sizes = [abs(weight) * largest_coefficient(part) for weight, part in zip(weights, parts, strict=True)]
    if max(sizes) > MOST_SPREAD * sizes[0]:
        return math.inf
    return slack + _separate_rise(tape, Form.total(parts, weights), x, region)


def _tangent_rise(parts: list[Form], weights: list[float], x: Floats, region: Region) -> float:
    """The bound of a quadratic Lagrangian from its slopes, or NaN if it is not concave."""
    terms = Stack.of(parts)
    terms = terms.scaled(np.array(weights)[terms.rows])
    monomials = padded(terms.monomials, 2)
    is_pair = monomials[:, 1] >= 0
    curvatures = least_curvatures(monomials[is_pair, 0], monomials[is_pair, 1], -terms.coefficients[is_pair], len(x))
    if not np.all(curvatures >= 0):
        return math.nan
    sources, columns, values = terms.slopes(np.append(x, 1.0))
    sizes, unpriced = (sums(columns, np.abs(part), len(x)) for part in (values, values * (sources == 0)))
    trusted, box = np.minimum(sizes, MOST_SPREAD * unpriced.max(initial=0)), (region.lower, region.upper)
    return float(rises(sums(columns, values, len(x)), (sizes, trusted), curvatures, x, box).sum())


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
