"""How far some variables can go at the maximum of a concave objective, where nothing but the objective stops them."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyomo_games.algebra.forms import Floats, Form, Ints, Point
from pyomo_games.algebra.problem import Problem
from pyomo_games.engines.tangents import Tangents


def reach(relaxed: Problem, columns: Ints, known: Floats, search: Callable[[Problem], Tangents | None]) -> float:
    """A bound on the columns' total distance from their lower bounds, at each point that is as good as `known`.

    If the objective plus a reward for each unit of that distance is at most V, then the distance is at most V less the
    objective, over the reward. Infinite where no reward leaves the objective bounded.
    """
    tangents, level = search(relaxed), relaxed.value(known)
    if tangents is None or not math.isfinite(level) or (best := tangents.relaxed(0.0)).x is None:
        return math.inf
    lower = relaxed.region.implied_bounds[0][columns]
    distance = Form({(j,): 1.0 for j in columns.tolist()}) - float(lower.sum())
    size = best.bound - level + 1e-3 * float(Point(relaxed.tape, best.x).magnitude(relaxed.objective))
    usual = float((best.x[columns] - lower).sum())
    if not (size > 0 and usual > 0):
        size, usual = float(np.abs(relaxed.objective.linear(relaxed.region.size)[columns]).max()), 1.0
    for reward in size / usual * np.array([0.1, 0.003]) if size else ():
        tilted = search(replace(relaxed, objective=relaxed.objective + distance * float(reward)))
        if tilted is not None and (found := tilted.relaxed(0.01 * size, best.x)).x is not None:
            return 2 * (found.bound - level + 0.01 * size) / float(reward)
    return math.inf
