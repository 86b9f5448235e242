"""The search for the efficient plan of an economy."""

import math
from dataclasses import replace

import numpy as np

from pyomo_games.algebra.forms import Flags, Floats
from pyomo_games.algebra.problem import Problem, Region
from pyomo_games.engines.base import Aim, Ending, Solution
from pyomo_games.methods.closest.common import unmet_demand
from pyomo_games.methods.run import Run
from pyomo_games.replies.maximizer import Maximizer


class NoPlanError(Exception):
    """The message says why."""


class Planner:
    """Keeps the best `plan` so far, which is empty at first, its `welfare`, and a proved `ceiling` on any plan's."""

    def __init__(self, run: Run, problem: Problem) -> None:
        self._run, self.problem = run, problem
        self.plan, self.welfare, self.ceiling = np.zeros(0), -math.inf, math.inf

    def _solve(self, region: Region, aim: Aim, start: Floats | None) -> Solution:
        maximizer = Maximizer(region, self._run.options.engine, "the efficient plan")
        found = maximizer.maximize(replace(self.problem, region=region), self._run.clock, start, aim)
        if found.x is not None and found.value > self.welfare and self.problem.region.contains(found.x):
            self.plan, self.welfare = found.x, found.value
        return found

    def cap(self, bound: float) -> None:
        """Take in a bound on the welfare."""
        self.ceiling = max(min(self.ceiling, bound), self.welfare)

    def improve(self, aim: Aim) -> None:
        """Search all plans, as far as the aim asks.

        A hard search first lets those integers be fractions that seem to follow from the others. Its bound holds in
        any case, and its plan counts only if it is whole.
        """
        self._run.note("price_takers: the efficient plan")
        region = self.problem.region
        if aim.is_hard and (implied := _implied(region)).any():
            found = self._solve(replace(region, integer=region.integer & ~implied), aim, self._start)
            self.cap(math.inf if found.x is None else found.bound)
            if len(self.plan) and self.ceiling <= max(aim.level, self.welfare + aim.gap):
                return
        found = self._solve(region, aim, self._start)
        if not len(self.plan):
            if found.ending is Ending.INFEASIBLE:
                raise unmet_demand(self._run, region)
            raise NoPlanError(found.reason or "welfare is unbounded")
        self.cap(math.inf if found.x is None else found.bound)

    @property
    def _start(self) -> Floats | None:
        return self.plan if len(self.plan) else None

    def search_within(self, least: Floats, most: Floats, gap: float) -> None:
        """Look for a better plan among those that keep each integer whose least and most are the same."""
        self._run.note("price_takers: a plan near the replies")
        region = self.problem.region
        is_held = region.integer & (least == most)
        lower, upper = np.where(is_held, least, region.lower), np.where(is_held, most, region.upper)
        self._solve(replace(region, lower=lower, upper=upper), Aim(gap=gap), None)


def _implied(region: Region) -> Flags:
    """Integers such as start-ups, which count others: their rows hold ones, and an integer that switches a flow."""
    rows = region.linear

    def rows_with(entries: Flags) -> Flags:
        return np.bincount(rows.row, entries, len(rows.lower)) > 0

    def columns_in(chosen: Flags) -> Flags:
        return np.bincount(rows.column, chosen[rows.row], region.size) > 0

    is_kept = columns_in(rows_with(~region.integer[rows.column]))
    is_odd = rows_with(np.abs(rows.value) != 1) | ~rows_with(is_kept[rows.column])
    return region.integer & ~is_kept & ~columns_in(is_odd) & columns_in(~is_odd)
