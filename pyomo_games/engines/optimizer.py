"""Maximise over a region with any engine, whatever units the model is written in."""

from dataclasses import replace

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats, Point
from pyomo_games.algebra.problem import Problem, Region
from pyomo_games.engines.base import Ending, Solution
from pyomo_games.engines.big_ms import rechecked
from pyomo_games.engines.evidence import challenged
from pyomo_games.engines.lifted import Ready
from pyomo_games.engines.rays import confirmed
from pyomo_games.engines.scaling import curved_part, in_units, region_in_units, units_of
from pyomo_games.engines.search import Search
from pyomo_games.engines.stepped import maximize_stepped
from pyomo_games.engines.tightening import where_it_may_reach

# The second opinion on a badly scaled problem gets this many nodes.
_BRIEF = 50
# A bound is wide at this many times its variable's value, and huge if it is also beyond the second number.
_WIDE, _HUGE = 1e5, 1e6
_TOO_WIDE = "its numbers span too many orders of magnitude for a proof"


class Optimizer:
    """Solves problems on one region. `subject` names them in errors, and SCIP gets at most `most_nodes`.

    A problem with very large or very small variables is solved in better units. Those are a guess,
    so it is then tried briefly as it was written, and the better answer stands.
    """

    def __init__(self, region: Region, engine: str, subject: str, most_nodes: int | None = None) -> None:
        self._region, self._engine, self._subject, self._most_nodes = region, engine, subject, most_nodes
        self._searches: dict[tuple[bytes, int | None], Search] = {}

    def _search(self, units: Floats, most_nodes: int | None = None) -> Search:
        most_nodes = min(filter(None, (most_nodes, self._most_nodes)), default=None)
        key = units.tobytes(), most_nodes
        if key not in self._searches:
            region = self._region if np.all(units == 1) else region_in_units(self._region, units)
            if len(self._searches) > 4:
                self._searches.clear()
            self._searches[key] = Search(region, self._engine, self._subject, most_nodes)
        return self._searches[key]

    def _posed(self, problem: Problem, units: Floats) -> Problem:
        if np.all(units == 1):
            return problem
        region = self._search(units).region
        tape = region.tape.copy()
        return Problem(region, tape, in_units(problem.objective, problem.tape, tape, units))

    def maximize(self, problem: Problem, clock: Clock, box: tuple[Floats, Floats] | None = None) -> Solution:
        """The global maximum over the region, or over its part within a box."""
        box = box or (self._region.lower, self._region.upper)
        within = replace(problem, region=replace(self._region, lower=box[0], upper=box[1]))
        if stepped := maximize_stepped(within, lambda other: self._on(other.region).maximize(other, clock)):
            return stepped
        is_global = not problem.is_concave_quadratic and not self._region.integer.all()
        ends = np.abs(box)[:, problem.tape.variables(curved_part(problem))] if is_global else np.zeros(0)
        if self._most_nodes is None and np.any(np.isfinite(ends) & (ends > _HUGE)):
            # Within huge bounds a search may never end, though a brief one finds the point by which they are narrowed.
            brief = Optimizer(self._region, self._engine, self._subject, 4 * _BRIEF).maximize(problem, clock, box)
            if brief.is_optimal:
                return brief
        solution = self._claim(problem, box, clock)
        if self._engine in ("auto", "scip") and self._region.binary.any() and not isinstance(problem, Ready):
            solution = rechecked(within, solution, lambda other: self._on(other.region).maximize(other, clock))
        if is_global:
            solution = self._examined(problem, box, solution, clock)
        if solution.ending is Ending.UNBOUNDED:
            return confirmed(problem, box, lambda other, within: self._on(other.region)._claim(other, within, clock))
        return solution

    def _on(self, region: Region) -> "Optimizer":
        return self if region is self._region else Optimizer(region, self._engine, self._subject, self._most_nodes)

    def _examined(self, problem: Problem, box: tuple[Floats, Floats], claim: Solution, clock: Clock) -> Solution:
        """A nonlinear problem's solution, once cheap deviations have challenged it and wide bounds are dealt with.

        SCIP reasons soundly about a missing bound, but loses small terms beside a huge one. So a variable in a
        nonlinear term gets the bounds within which the objective can reach the best value met. A bound that stays
        huge is dropped.
        """
        region = replace(self._region, lower=box[0], upper=box[1])
        within = replace(problem, region=region)
        claim = challenged(within, claim)
        if claim.ending is Ending.UNBOUNDED:
            return claim
        x, curved = np.clip(0.0, *box) if claim.x is None else claim.x, np.zeros(region.size, dtype=bool)
        curved[problem.tape.variables(curved_part(problem))] = True
        sizes = np.where(x != 0, np.abs(x), np.abs(x[curved]).max(initial=0) or 1.0)
        reach = np.abs(region.implied_bounds).max(axis=0)
        wide = curved & (reach > _WIDE * sizes)
        if not wide.any() or (claim.is_optimal and np.isinf(reach[wide]).all()):
            return claim
        lower, upper = region.implied_bounds
        if claim.x is not None:
            level = claim.value - 1e-6 * float(Point(problem.tape, x).magnitude(problem.objective))
            columns = np.flatnonzero(curved & (lower < upper))
            lower, upper = where_it_may_reach(within, level, (lower, upper), columns, 30 * sizes)
        far = np.maximum(_WIDE * sizes, _HUGE)
        lower = np.where(wide, np.where(lower < -far, -np.inf, np.maximum(lower, box[0])), box[0])
        upper = np.where(wide, np.where(upper > far, np.inf, np.minimum(upper, box[1])), box[1])
        if np.array_equal((lower, upper), box):
            return claim if claim.is_optimal else replace(claim, culprits=tuple(np.flatnonzero(wide).tolist()))
        other = replace(problem, region=replace(region, lower=lower, upper=upper))
        second = challenged(other, self._on(other.region)._claim(other, (lower, upper), clock), claim.x)
        if second.ending is Ending.INFEASIBLE or (second.x is not None and region.contains(second.x)):
            return second if second.is_optimal else replace(second, culprits=tuple(np.flatnonzero(wide).tolist()))
        doubt = Solution(Ending.FAILED, reason=_TOO_WIDE, culprits=tuple(np.flatnonzero(wide).tolist()))
        return doubt if claim.x is None else replace(doubt, ending=claim.ending, x=claim.x, value=claim.value)

    def _claim(self, problem: Problem, box: tuple[Floats, Floats], clock: Clock) -> Solution:
        (lower, upper), units = box, units_of(problem)
        solution = self._search(units).maximize(self._posed(problem, units), (lower / units, upper / units), clock)
        if np.all(units == 1) or solution.ending is Ending.UNBOUNDED:
            return solution
        if solution.x is not None:
            x, gap = solution.x * units, solution.bound - solution.value
            solution = replace(solution, x=x, value=problem.value(x), bound=problem.value(x) + gap)
            if not self._region.contains(x):
                solution = Solution(Ending.FAILED, reason="the variables' sizes are too far apart; rescale them")
        plain = self._search(np.ones(len(units)), _BRIEF).maximize(problem, (lower, upper), clock)
        if plain.x is None or plain.value <= solution.value:
            return solution
        if plain.value - solution.value <= 1e-7 * abs(plain.value - problem.objective.constant):
            return solution
        return plain

    def improve(self, problem: Problem, x: Floats, clock: Clock) -> Floats:
        """The best continuous variables near a feasible `x`, or `x` itself. Nothing is proved."""
        units = units_of(problem)
        better = self._search(units).improve(self._posed(problem, units), x / units, clock) * units
        return better if np.all(units == 1) or self._region.contains(better) else x
