"""Find a few constraints that cannot hold together, to name them in an error."""

from dataclasses import replace

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Form, Tape, Terms
from pyomo_games.algebra.problem import Problem, Region, Row
from pyomo_games.engines.base import Ending
from pyomo_games.engines.optimizer import Optimizer
from pyomo_games.modeling.errors import listing
from pyomo_games.replies.listing import list_strategies

_SECONDS = 2
_FEW_ROWS = 30
_FAR = 1e12


def conflicting_rows(region: Region, clock: Clock) -> str:
    """The names of the rows in a conflict."""
    return listing(f"'{row.source}'" for row in reversed(conflict(region, clock)))


def conflict(region: Region, clock: Clock) -> list[Row]:
    """Rows of an infeasible region that are infeasible alone, found by dropping the others in halves."""
    rows = list(region.rows)
    if len(rows) > _FEW_ROWS and (fewer := contradiction(region, clock)[0]):
        rows = fewer if is_infeasible(replace(region, rows=tuple(fewer)), clock) else rows
    step, deadline = len(rows), clock.elapsed + _SECONDS
    while step > 1 and clock.elapsed < deadline:
        step, first = (step + 1) // 2, 0
        while first < len(rows) and clock.elapsed < deadline:
            if is_infeasible(replace(region, rows=tuple(fewer := rows[:first] + rows[first + step :])), clock):
                rows = fewer
            else:
                first += step
    return rows


def is_infeasible(region: Region, clock: Clock) -> bool:
    """Whether the region is found to have no point."""
    if (listed := list_strategies(region, 4096, clock)) is not None:
        return not len(listed)
    solution = Optimizer(region, "auto", "the constraints").maximize(Problem(region, region.tape, Form()), clock)
    return solution.ending is Ending.INFEASIBLE


def contradiction(region: Region, clock: Clock) -> tuple[list[Row], list[int]]:
    """Linear rows, and variables with bounds other than 0, whose weighted sum says that 0 is below 0 (Farkas).

    The least such weights lie at a vertex, where nothing in the sum can be spared. Without any, the lists are empty.
    """
    linear, count = region.linear, len(region.linear.lower)
    # A bound is one more row, of one entry. Each finite side of a row has a weight.
    rows = np.concatenate([linear.row, count + np.arange(region.size)])
    columns = np.concatenate([linear.column, np.arange(region.size)])
    values = np.concatenate([linear.value, np.ones(region.size)])
    sizes = np.zeros(count + region.size)
    np.maximum.at(sizes, rows, np.abs(values))
    sizes[sizes == 0] = 1.0
    sides = np.array([np.append(linear.upper, region.upper), -np.append(linear.lower, region.lower)]) / sizes
    is_held = np.abs(sides) < _FAR
    weights = (np.cumsum(is_held) - 1).reshape(is_held.shape)
    balances: list[Terms] = [{} for _ in range(region.size)]
    for side, sign in enumerate((1.0, -1.0)):
        entries = np.array([weights[side, rows], columns])[:, is_held[side, rows]].tolist()
        for weight, column, value in zip(*entries, (sign * values / sizes[rows])[is_held[side, rows]], strict=True):
            balances[column][weight,] = float(value)
    total, limits = int(is_held.sum()), sides[is_held]
    if not limits.any():
        return [], []
    equations = [Row(Form(terms), 0.0, 0.0) for terms in balances if terms]
    equations.append(Row(Form.dot(limits / np.median(np.abs(limits[limits != 0]))), -np.inf, -1.0))
    dual = Region(Tape(total), np.zeros(total), np.full(total, np.inf), np.zeros(total, dtype=bool), tuple(equations))
    found = Optimizer(dual, "auto", "the constraints").maximize(
        Problem(dual, dual.tape, Form.dot(-np.ones(total))), clock
    )
    if found.x is None:
        return [], []
    is_used = is_held & (found.x[weights] > 1e-9 * found.x.max())
    used, bounded = is_used[:, :count].any(axis=0), (is_used & (sides != 0))[:, count:].any(axis=0)
    return [region.linear_rows[row] for row in np.flatnonzero(used)], np.flatnonzero(bounded).tolist()
