"""Maximise a concave objective over linear rows and integers, by MILPs on its tangents.

The tangents lie above the objective, so a MILP's bound is a bound on the true maximum. Each point that a MILP finds has
its integers held and its continuous variables solved again, is checked, and gets tangents of its own.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from pyomo_games.algebra.clock import Clock, OutOfTimeError
from pyomo_games.algebra.concave import Concave
from pyomo_games.algebra.forms import Floats, Point
from pyomo_games.algebra.problem import Problem
from pyomo_games.engines.base import INFEASIBLE, Aim, Ending, Solution
from pyomo_games.engines.fans import broken_lines
from pyomo_games.engines.outer import Limits, Outer

_MOST_ROUNDS = 30
_MOST_REACH = 1e12
# No gap is closed beyond this share of the objective's terms.
_NOISE = 1e-9
_WEAK = 0.03


class Tangents:
    """The searches on one problem. Each gives None where the numbers defeat it, and another engine must take over."""

    def __init__(self, outer: Outer, problem: Problem, concave: Concave, clock: Clock) -> None:
        self._outer, self._problem, self._concave, self._clock = outer, problem, concave, clock
        self._region, self._reach = problem.region, 2.0
        self._box = problem.region.lower, problem.region.upper

    def relaxed(self, gap: float, near: Floats | None = None) -> Solution:
        """The maximum with the integers relaxed, to within a gap or else to five digits."""
        return self._refined(self._box, near, gap)

    def held(self, x: Floats, gap: float) -> Solution | None:
        """The best feasible point with the integers of `x`, rounded. Nothing is proved about other integers."""
        region, whole = self._region, np.round(x)
        box = np.where(region.integer, whole, region.lower), np.where(region.integer, whole, region.upper)
        y = whole if region.integer.all() else self._refined(box, x, gap).x
        if y is None or not region.contains(y := np.clip(y, *box) + 0.0) or not math.isfinite(self._problem.value(y)):
            return None
        return Solution(Ending.FEASIBLE, y, self._problem.value(y))

    def nearby(self, x: Floats, other: Floats, limits: Limits, gap: float) -> Solution | None:
        """A good point among those that keep the integers on which two points agree."""
        region, whole = self._region, np.round(x)
        agreed = region.integer & (np.abs(x - whole) < 1e-4) & (np.abs(other - whole) < 1e-4)
        box = np.where(agreed, whole, region.lower), np.where(agreed, whole, region.upper)
        found = self._solve([self._concave.at(x), self._concave.at(other)], gap, box, limits)
        tried = [] if found.x is None else [found.x]
        # Where the relaxation is weak a short search finds little, and opening what is partly open does better.
        if found.bound - max(found.value, limits.cutoff) > _WEAK * abs(found.bound - self._concave.constant):
            tried += [np.where(region.integer, np.floor(x + up), x) for up in (0.5, 0.75, 0.999)]
        held = filter(None, (self.held(y, gap) for y in tried))
        return max(held, key=lambda solution: solution.value, default=None)

    def maximize(self, aim: Aim, start: Floats | None, nodes: int | None = None) -> Solution | None:
        """The maximum, as far as the aim asks. `start` is a feasible point."""
        if start is None or not math.isfinite(value := self._problem.value(start)):
            if (relaxed := self.relaxed(aim.gap)).x is None:
                return None
            centre, best, bound = relaxed.x, INFEASIBLE, relaxed.bound
        else:
            centre, best, bound = start, Solution(Ending.FEASIBLE, start, value), math.inf
        noise = self._noise(centre)
        gap, centres = max(aim.gap, noise), [self._concave.at(centre)]
        for _ in range(_MOST_ROUNDS):
            is_open = best.value < aim.level
            # The tangents get the rest of the gap.
            own = gap * (0.98 if self._problem.is_linear else 0.5)
            is_hasty = aim.is_hasty and len(centres) == 1
            limits = Limits(aim.level, own, is_hasty=is_hasty) if is_open else Limits(gap=own, start=best.x)
            found = self._solve(centres, gap, self._box, replace(limits, nodes=nodes, is_hard=aim.is_hard))
            if found.ending is Ending.UNBOUNDED or (found.ending is Ending.INFEASIBLE and not is_open):
                return None
            bound = min(bound, max(found.bound, limits.cutoff))
            if aim.is_hard and self._clock.is_over:
                return self._as_it_stands(best, found, bound)
            if found.x is not None and found.value > max(limits.cutoff, best.value + noise):
                if (exact := self.held(found.x, gap / 8)) is None or exact.x is None:
                    return None
                is_known = any(np.allclose(self._concave.at(found.x), centre, 1e-9, 0) for centre in centres)
                if is_known and exact.value <= best.value:
                    return None
                centres.insert(0 if exact.value > best.value else len(centres), self._concave.at(exact.x))
                centres.append(self._concave.at(found.x))
                best = max(best, exact, key=lambda solution: solution.value)
            if best.x is None or bound < max(best.value, self._idle_value) - 1e3 * noise:
                return None
            is_closed = bound <= (aim.level if best.value < aim.level else best.value + gap)
            is_closed |= aim.is_hasty and best.value > aim.level and best.value - aim.level >= (bound - aim.level) / 4
            if is_closed or (nodes and (nodes == 1 or found.bound > found.value + gap)):
                reason = "" if is_closed else "its search was stopped"
                return replace(best, bound=best.value if bound <= best.value + noise else bound, reason=reason)
            if found.x is None:
                return None
        return None

    def _as_it_stands(self, best: Solution, found: Solution, bound: float) -> Solution:
        """The better of two points, when no time is left to make the second precise."""
        x = None if found.x is None else np.where(self._region.integer, found.x.round(), found.x) + 0.0
        if x is not None and self._region.contains(x) and (value := self._problem.value(x)) > best.value:
            best = Solution(Ending.FEASIBLE, x, value)
        if best.x is None or bound < best.value:
            raise OutOfTimeError
        return replace(best, bound=bound, reason="its search was stopped")

    @cached_property
    def _idle_value(self) -> float:
        """The value of doing as little as the bounds allow, if that is feasible. No true bound is below it."""
        x = np.clip(0.0, *self._box)
        return float(np.nan_to_num(self._problem.value(x), nan=-np.inf)) if self._region.contains(x, 1e-12) else -np.inf

    def _noise(self, x: Floats) -> float:
        objective = self._problem.objective
        size = float(Point(self._problem.tape, x).magnitude(objective - objective.constant))
        sizes = np.abs(self._concave.cost[self._concave.cost != 0])
        return _NOISE * (size + (float(np.median(sizes)) if len(sizes) else 0.0))

    def _refined(self, box: tuple[Floats, Floats], near: Floats | None, gap: float) -> Solution:
        centres = [self._concave.at(np.clip(1.0, *self._region.implied_bounds) if near is None else near)]
        error = gap or (math.inf if near is None else 1e4 * self._noise(near))
        best, bound = Solution(Ending.FAILED), math.inf
        for _ in range(_MOST_ROUNDS):
            if (found := self._solve(centres, error, box, None)).x is None:
                return found if best.x is None else replace(best, bound=bound)
            x, bound = np.clip(found.x, *box), min(bound, found.bound)
            if (value := self._problem.value(x)) > best.value:
                best = Solution(Ending.FEASIBLE, x, value)
            noise = self._noise(x) if math.isfinite(value) else 0.0
            error = max(gap, noise) if gap else 1e4 * noise
            if bound - best.value <= error:
                break
            centres = [self._concave.at(x), *centres[:3]]
        return replace(best, bound=bound)

    def _solve(
        self, centres: list[Floats], error: float, box: tuple[Floats, Floats], limits: Limits | None
    ) -> Solution:
        while True:
            lines = broken_lines(self._concave, centres, error / 2, self._reach)
            found = self._outer.solve(self._concave, lines, box, limits, self._clock)
            if found.ending is not Ending.UNBOUNDED or self._reach > _MOST_REACH or not len(lines.curve):
                return found
            self._reach *= 100
