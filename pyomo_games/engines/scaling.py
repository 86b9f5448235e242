"""Solvers work to absolute tolerances, so rows, objectives and variables are brought to a moderate scale.

All factors are powers of two, which change no digit.
"""

import math
from dataclasses import replace

import numpy as np

from pyomo_games.algebra.forms import Floats, Form, Tape
from pyomo_games.algebra.problem import Problem, Region, Row
from pyomo_games.algebra.sizes import natural_sizes
from pyomo_games.algebra.system import System

# A variable keeps its unit between these sizes. The coefficients of a curved one shrink with the size's square.
_LINEAR_SIZES, _CURVED_SIZES = (0.1, 1e5), (0.5, 2e3)
# The size that a variable's terms suggest is rough. It counts outside these, and if its bounds are this much wider.
_NATURAL_SIZES, _LOOSE = (1e-2, 1e3), 100


def scale_of(form: Form) -> float:
    """A power of two that brings a form's coefficients near one, and never makes a small one smaller."""
    sizes = [abs(value) for monomial, value in form.terms.items() if monomial]
    largest = max(sizes, default=1.0)
    smallest = min((size for size in sizes if size > 1e-13 * largest), default=1.0)
    if largest < 1 or smallest < 1e-3:
        return 2.0 ** min(math.ceil(math.log2(max(16 / largest, min(1e-3 / smallest, 1e7 / largest), 1))), 900)
    return 2.0 ** -max(math.floor(math.log2(smallest)) - 4, 0)


def rescaled(region: Region) -> Region:
    """The same region with each row at a moderate scale."""
    return replace(region, rows=tuple(rescaled_row(region.tape, row) for row in region.rows))


def rescaled_row(tape: Tape, row: Row) -> Row:
    """The same constraint at a moderate scale."""
    scale = scale_of(tape.expand(row.form) if tape.degree(row.form) <= 1 else row.form)
    return row if scale == 1 else Row(row.form * scale, row.lower * scale, row.upper * scale, row.source)


def curved_part(problem: Problem) -> Form:
    """The terms of the objective and the rows that are not linear, each with coefficient one."""
    tape, forms = problem.tape, [problem.objective, *(row.form for row in problem.region.nonlinear)]
    monomials = (monomial for form in forms for monomial in form.terms)
    return Form({m: 1.0 for m in monomials if len(m) > 1 or (m and m[0] >= tape.size and tape.atom(m[0]).degree > 1)})


def units_of(problem: Problem) -> Floats:
    """A unit for each variable: 1, or for a continuous one of extreme size a unit near that size.

    The size is judged by its bounds, by the vertex of its parabola in the objective, and failing both by its rows.
    Inside a function such as `exp`, far bounds say less than the coefficients do.
    """
    region, rows = problem.region, problem.region.linear
    if region.integer.all():
        return np.ones(region.size)
    sizes = np.abs(region.implied_bounds).max(axis=0)
    if (form := problem.quadratic) is not None and form.order == 2:
        slopes, curves = np.abs(form.linear(region.size)), np.zeros(region.size)
        for monomial, value in form.terms.items():
            if len(monomial) == 2 and monomial[0] == monomial[1] and value < 0:
                curves[monomial[0]] = -value
        curved = (slopes > 1e-9 * slopes.max()) & (curves > 0)
        least = np.abs(np.clip(0.0, *region.implied_bounds))
        sizes[curved] = np.clip(slopes[curved] / curves[curved], least[curved], sizes[curved])
    sides = np.abs(np.nan_to_num([rows.lower, rows.upper], posinf=0, neginf=0)).max(axis=0)
    for _ in range(5 if np.isinf(sizes).any() else 0):
        loads, guesses = sides.copy(), np.zeros(region.size)
        np.maximum.at(loads, rows.row, np.abs(rows.value) * np.nan_to_num(sizes, posinf=0)[rows.column])
        np.maximum.at(guesses, rows.column, loads[rows.row] / np.abs(rows.value))
        sizes = np.where(np.isinf(sizes) & (guesses > 0), guesses, sizes)
    usual = np.tile(_LINEAR_SIZES, (region.size, 1))
    usual[bent := problem.tape.variables(curved_part(problem))] = _CURVED_SIZES
    if math.isinf(problem.tape.degree(problem.objective)):
        natural = np.maximum(_natural_sizes(problem), np.abs(np.clip(0.0, *region.implied_bounds)))[bent]
        is_moderate = (_NATURAL_SIZES[0] < natural) & (natural < _NATURAL_SIZES[1])
        sizes[bent] = np.where(sizes[bent] > _LOOSE * natural, np.where(is_moderate, 1.0, natural), sizes[bent])
    extreme = ~region.integer & np.isfinite(sizes) & (sizes > 0) & ((sizes < usual[:, 0]) | (sizes > usual[:, 1]))
    return 16.0 ** np.floor(np.log2(np.where(extreme, sizes, 1.0)) / 4)


def _natural_sizes(problem: Problem) -> Floats:
    """The sizes at which the terms of the objective, and of each row, are most alike."""
    ends = ((row, max(row.lower, row.upper, key=math.isfinite)) for row in problem.region.rows)
    rows = [row.form - end for row, end in ends if math.isfinite(end)]
    return natural_sizes(System(problem.tape, [problem.objective - problem.objective.constant, *rows]))


def in_units(form: Form, source: Tape, tape: Tape, units: Floats) -> Form:
    """A form of `source` on `tape`, whose variables are counted in these units."""
    moved = tape.transfer(form, source, lambda column: Form({(column,): float(units[column])}), unit_sums=True)
    return tape.expand(moved) if tape.degree(moved) <= 1 else moved


def region_in_units(region: Region, units: Floats) -> Region:
    """The same region with its variables counted in these units."""
    tape = Tape(region.size)
    rows = tuple(replace(row, form=in_units(row.form, region.tape, tape, units)) for row in region.rows)
    return Region(tape, region.lower / units, region.upper / units, region.integer, rows)
