"""The maximum of a large problem with pairs: first a good point for every part, then a proof for each in turn."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from pyomo_games.algebra.clock import Clock, OutOfTimeError
from pyomo_games.algebra.forms import Flags, Floats, Form
from pyomo_games.algebra.problem import Problem, Row, largest_coefficient
from pyomo_games.engines.base import INFEASIBLE, Ending, Solution
from pyomo_games.engines.optimizer import Optimizer
from pyomo_games.engines.paired.ascent import Ascent
from pyomo_games.engines.paired.branching import branch_on_pairs
from pyomo_games.engines.paired.charts import MOST_PARAMETERS, search_charts
from pyomo_games.engines.paired.duality import derived_bounds
from pyomo_games.engines.paired.linking import MOST_SEEN, Linking
from pyomo_games.engines.paired.rough import rough_bound
from pyomo_games.engines.paired.sheet import Quadratic, Sheet, Standing
from pyomo_games.engines.precise import precise_maximum
from pyomo_games.engines.repeated import own_thread_pool

#: With fewer pairs than this SCIP is quick on the whole problem.
FEWEST_PAIRS = 30
# Beyond these sizes, and ratios of the goal's coefficients, HiGHS's tolerances would hide what matters.
_FARTHEST, _WIDEST = 1e6, 1e7
_SIZE, _STARTS, _QUICK_NODES = 16.0, 7, 2_000
_SUBJECT = "a part of the leader's problem"


class LargeSearch:
    """`solution` is the best that is known at any time."""

    def __init__(self, sheet: Sheet, problem: Problem, unit: float, tolerance: float) -> None:
        self._sheet, self._problem, self._unit = sheet, problem, unit
        self._standings = [Standing(part, tolerance) for part in sheet.parts]

    @staticmethod
    def of(
        problem: Problem, pairs: list[tuple[int, int]], is_parameter: Flags, gap: Callable[[], Form], tolerance: float
    ) -> LargeSearch | None:
        """None unless the problem is large, has linear rows and a quadratic goal, and is well scaled."""
        region = problem.region
        if len(pairs) < max(1, FEWEST_PAIRS) or region.nonlinear or problem.quadratic is None:
            return None
        rows, goal = region.linear, problem.quadratic - problem.quadratic.constant
        ends = np.abs(np.concatenate([rows.lower, rows.upper, region.lower, region.upper]))
        is_empty = np.bincount(rows.row, minlength=len(rows.lower)) == 0
        if ends[np.isfinite(ends)].max(initial=0) > _FARTHEST or np.any(
            is_empty & ((rows.lower > 0) | (rows.upper < 0))
        ):
            return None
        sizes = np.abs(goal.arrays[1])
        if sizes.max(initial=0) > _WIDEST * sizes.min(initial=np.inf) or np.any(np.greater(*region.implied_bounds)):
            return None
        unit, bounds = largest_coefficient(goal) / _SIZE, (region.lower, region.upper, region.implied_bounds)
        terms = Quadratic.of(goal * (1 / unit)), Quadratic.of(gap())
        sheet = Sheet(rows, *bounds, region.integer, is_parameter, np.array(pairs), *terms, np.arange(region.size))
        return LargeSearch(sheet, problem, unit, tolerance)

    @property
    def solution(self) -> Solution:
        """The parts' best points together, and the sum of their bounds."""
        if any(standing.bound == -math.inf for standing in self._standings):
            return INFEASIBLE
        assert self._problem.quadratic is not None
        z, reason = np.zeros(self._sheet.size), "its search did not close; bounds on the variables may help"
        bound = self._problem.quadratic.constant + self._unit * sum(standing.bound for standing in self._standings)
        for standing in self._standings:
            if standing.z is None:
                return Solution(Ending.FAILED, bound=bound, reason=reason)
            z[standing.sheet.columns] = standing.z
        gap = self._unit * sum(standing.bound - standing.value for standing in self._standings)
        return Solution(Ending.FEASIBLE, z, self._problem.value(z), self._problem.value(z) + gap, reason)

    def run(self, clock: Clock) -> None:
        """Each part gets an equal share of the time that is left, and then another."""
        with own_thread_pool():
            ascents = {standing: Ascent(standing) for standing in self._standings if len(standing.sheet.pairs)}
            self._in_turn(partial(_begin, ascents), clock, 0.5)
            for _ in range(3):
                if not self._in_turn(partial(_prove, ascents), clock, 1.0):
                    return
        raise OutOfTimeError

    def _in_turn(self, step: Callable[[Standing, Clock], None], clock: Clock, share: float) -> bool:
        """Gives whether some part ran out of its time."""
        waiting, was_late = [each for each in self._standings if not each.is_closed], False
        for done, standing in enumerate(waiting):
            try:
                step(standing, Clock(share * clock.check() / (len(waiting) - done)))
            except OutOfTimeError:
                was_late = True
            if standing.bound == -math.inf:
                return False
        return was_late


def _begin(ascents: dict[Standing, Ascent], standing: Standing, clock: Clock) -> None:
    sheet = standing.sheet
    if standing not in ascents:
        _solve(standing, clock)
        return
    ascent, answers = ascents[standing], list[Floats]()
    if not sheet.goal.is_linear:
        standing.limit(rough_bound(sheet, clock))
    with suppress(OutOfTimeError):
        brief = Clock(clock.check() / 2)
        for x in ascent.starts(_STARTS if sheet.head.size else 1, brief):
            answers += [z] if (z := ascent.answer(x, brief if answers else clock)) is not None else []
    answers.sort(key=sheet.goal.value)
    if answers:
        ascent.climb(answers.pop(), clock)
    if sheet.goal.is_linear:
        branch_on_pairs(standing, 1, clock)
    for z in () if standing.is_closed else answers[-2:]:
        ascent.climb(z, clock)


def _prove(ascents: dict[Standing, Ascent], standing: Standing, clock: Clock) -> None:
    sheet = standing.sheet
    if standing in ascents and sheet.head.size:
        is_curved = not sheet.goal.is_linear or sheet.is_inner.any()
        if is_curved and sheet.head.size <= MOST_PARAMETERS:
            search_charts(standing, clock)
        sees_few = all(block.is_parameter.sum() <= MOST_SEEN for block in sheet.blocks)
        if not standing.is_closed and len(sheet.blocks) > 1 and sees_few:
            Linking(standing, ascents[standing], _solve).search(clock)
    if not standing.is_closed:
        _solve(standing, clock)


def _solve(standing: Standing, clock: Clock) -> None:
    """One tree over all pairs: a brief one in HiGHS, and then SCIP's with the bounds that duality gives."""
    sheet = standing.sheet
    if len(sheet.pairs) and sheet.goal.is_linear:
        branch_on_pairs(standing, _QUICK_NODES, clock)
    if standing.is_closed:
        return
    if not len(sheet.pairs):
        found = Optimizer(sheet.problem.region, "auto", _SUBJECT).maximize(sheet.problem, clock)
    else:
        found = precise_maximum(_bounded(sheet, clock), list(map(tuple, sheet.pairs.tolist())), clock, _SUBJECT)
    if found.ending is not Ending.UNBOUNDED:
        standing.offer(found.x)
        # A bound below a known point is no bound.
        standing.limit(found.bound if found.bound >= standing.value - 1e-6 * (1 + abs(standing.value)) else math.inf)


def _bounded(sheet: Sheet, clock: Clock) -> Problem:
    """The problem with derived bounds on the pairs' variables, and the hull of each pair that has two."""
    upper = sheet.upper.copy()
    with suppress(OutOfTimeError):
        brief = Clock(clock.check() / 4)
        for block in sheet.blocks:
            upper[block.columns] = derived_bounds(block, brief)
    upper = np.where(upper < 1e4, upper, sheet.upper)
    ends = [pair for pair in sheet.pairs.tolist() if np.all((upper[pair] > 1e-3) & (upper[pair] < 1e4))]
    hulls = [Row(Form({(j,): 1 / upper[j] for j in pair}), -math.inf, 1.0) for pair in ends]
    return replace(sheet.problem, region=replace(sheet.problem.region, upper=upper).with_rows(hulls))
