"""Best replies in closed form, for a player with bounds only and a quadratic payoff without cross terms."""

from dataclasses import replace

import numpy as np

from pyomo_games.algebra.forms import Form, Point
from pyomo_games.algebra.problem import Problem
from pyomo_games.engines.base import UNBOUNDED, Ending, Solution


def maximize_separable(problem: Problem) -> Solution | None:
    """The maximum, taken for each variable at an end or beside its parabola's vertex. None if not separable."""
    region = problem.region
    form = None if region.rows else problem.quadratic
    if form is None or any(len(monomial) == 2 and monomial[0] != monomial[1] for monomial in form.terms):
        return None
    slope = form.linear(region.size)
    curve = np.array([form.terms.get((column, column), 0.0) for column in range(region.size)])
    rises_up = (curve > 0) | ((curve == 0) & (slope > 0))
    rises_down = (curve > 0) | ((curve == 0) & (slope < 0))
    if (endless := (rises_up & np.isinf(region.upper)) | (rises_down & np.isinf(region.lower))).any():
        return replace(UNBOUNDED, culprits=tuple(np.flatnonzero(endless).tolist()))
    vertex = np.divide(-slope, 2 * curve, out=np.zeros(region.size), where=curve < 0)
    vertex = np.clip(np.where(region.integer, np.round(vertex), vertex), region.lower, region.upper)
    x = vertex
    for end in (region.lower, region.upper):
        other = np.where(np.isfinite(end) & (curve >= 0), end, vertex)
        x = np.where((other - x) * (slope + curve * (other + x)) > 0, other, x)
    value = problem.value(x)
    return Solution(Ending.FEASIBLE, x + 0.0, value, value)


def linear_in_binaries(problem: Problem) -> Problem:
    """The same problem with a linear objective, if each of its terms depends on one binary only; else as it is."""
    tape, region, form = problem.tape, problem.region, problem.objective
    if tape.is_plain(form) or not region.binary.all() or problem.quadratic is not None:
        return problem
    used = {symbol: tape.variables(Form.symbol(symbol)) for symbol in form.symbols}
    columns = [{column for symbol in monomial for column in used[symbol]} for monomial in form.terms]
    if any(len(own) > 1 for own in columns):
        return problem
    monomials, values = form.arrays
    with np.errstate(all="ignore"):
        off, on = Point(tape, np.outer([0.0, 1.0], np.ones(region.size))).monomials(form, monomials) * values
        slopes = np.bincount([min(own, default=0) for own in columns], on - off, region.size).astype(float)
    return Problem(region, tape, Form.dot(slopes) + float(off.sum())) if np.isfinite(slopes).all() else problem
