"""Tighten wide bounds by an argument in intervals, which does not depend on a solver."""

from collections.abc import Callable

import numpy as np

from pyomo_games.algebra.forms import Flags, Floats, Ints
from pyomo_games.algebra.intervals import Ranges, factored
from pyomo_games.algebra.problem import Problem

#: As in HiGHS and SCIP, a number of this size counts as infinite.
INFINITE = 1e20
_MOST_BOXES = 30_000


def tightened(
    lower: Floats,
    upper: Floats,
    columns: Ints,
    core: Floats,
    scale: Floats,
    is_hopeless: Callable[[Floats, Floats], Flags],
) -> tuple[Floats, Floats]:
    """The hull of what is left of a box once its hopeless parts are gone.

    `is_hopeless` takes many boxes, with a row for each variable. The variables in `columns` are halved on a logarithmic
    scale that ends at `scale`, in those boxes that reach beyond `core` from 0.
    """
    low, high = np.maximum(lower, -INFINITE)[:, None], np.minimum(upper, INFINITE)[:, None]
    least, most, scale = np.full(len(lower), np.inf), np.full(len(lower), -np.inf), scale[columns, None]
    budget = min(_MOST_BOXES, 3_000_000 // len(lower))
    while low.size:
        alive = ~is_hopeless(low, high)
        low, high, budget = low[:, alive], high[:, alive], budget - len(alive) - 100
        start, stop = np.arcsinh(low[columns] / scale), np.arcsinh(high[columns] / scale)
        beyond = (np.maximum(-low, high)[columns] > core[columns, None]).any(axis=0)
        splits = beyond & ((stop - start).max(axis=0) > 0.05) & (budget > 0)
        least = np.minimum(least, low[:, ~splits].min(axis=1, initial=np.inf))
        most = np.maximum(most, high[:, ~splits].max(axis=1, initial=-np.inf))
        widest = (stop - start).argmax(axis=0)[splits]
        middles, place = (scale * np.sinh((start + stop) / 2))[widest, np.flatnonzero(splits)], np.arange(len(widest))
        low, high = np.tile(low[:, splits], 2), np.tile(high[:, splits], 2)
        high[columns[widest], place] = low[columns[widest], place + len(place)] = middles
    if np.any(least > most):
        return lower, upper
    return np.where(least > -INFINITE, least, lower), np.where(most < INFINITE, most, upper)


def where_it_may_reach(
    problem: Problem, level: float, box: tuple[Floats, Floats], columns: Ints, core: Floats
) -> tuple[Floats, Floats]:
    """A smaller box that holds every feasible point at which the objective reaches a level."""
    tape = problem.tape.copy()
    objective = factored(tape, problem.objective, set(np.flatnonzero(box[0] >= 0).tolist()))

    def is_hopeless(low: Floats, high: Floats) -> Flags:
        ranges = Ranges(tape, low, high)
        hopeless = np.zeros(low.shape[1], dtype=bool) | (ranges.of(objective)[1] < level)
        for row in problem.region.rows[:50]:
            least, most = ranges.of(row.form)
            hopeless |= (least > row.upper + 1e-6 * abs(row.upper)) | (most < row.lower - 1e-6 * abs(row.lower))
        return hopeless

    lower, upper = tightened(*box, columns, core, 1e-3 * core, is_hopeless)
    integer = problem.region.integer
    return np.where(integer, np.floor(lower), lower), np.where(integer, np.ceil(upper), upper)
