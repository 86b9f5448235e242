"""How far some variables can go at the maximum of a concave objective, where nothing but the objective stops them."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyomo_games.algebra.forms import Floats, Form, Ints, Point
from pyomo_games.algebra.problem import Problem
from pyomo_games.engines.tangents import Tangents


class Reach:
    """Bounds these columns' total distance from their lower bounds, in one relaxed problem after another.

    If the objective plus a reward for each unit of that distance is at most V, then the distance is at most V less the
    objective, over the reward.
    """

    def __init__(self, columns: Ints) -> None:
        self._columns = columns
        # Any problem's maximum serves to choose the reward.
        self._usual: Floats | None = None

    def bound(self, relaxed: Problem, known: Floats, search: Callable[[Problem], Tangents | None]) -> float:
        """It holds at each point that is as good as `known`. Infinite where no reward leaves the objective bounded."""
        columns, level = self._columns, relaxed.value(known)
        if self._usual is None and (tangents := search(relaxed)) is not None:
            self._usual = tangents.relaxed(0.0).x
        if (x := self._usual) is None or not math.isfinite(level):
            return math.inf
        lower = relaxed.region.implied_bounds[0][columns]
        distance, usual = Form({(j,): 1.0 for j in columns.tolist()}) - float(lower.sum()), (x[columns] - lower).sum()
        terms = float(Point(relaxed.tape, x).magnitude(relaxed.objective - relaxed.objective.constant))
        size = abs(relaxed.value(x) - level) + 0.03 * terms
        if not (0 < size < math.inf and usual > 0):
            self._usual = None
            costs = np.abs(relaxed.objective.linear(relaxed.region.size))
            size, usual = float(costs[columns].max() or costs.max()), 1.0
        for reward in (size / usual * np.array([0.1, 0.003])).tolist() if size else ():
            tilted = search(replace(relaxed, objective=relaxed.objective + distance * reward))
            if tilted is not None and (found := tilted.relaxed(0.3 * size, x)).x is not None:
                return 2 * (found.bound - level + 0.01 * size) / float(reward)
        return math.inf
