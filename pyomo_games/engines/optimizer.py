"""Maximise over a region with any engine, whatever units the model is written in."""

from dataclasses import replace

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats
from pyomo_games.algebra.problem import Problem, Region
from pyomo_games.engines.base import Ending, Solution
from pyomo_games.engines.scaling import in_units, region_in_units, units_of
from pyomo_games.engines.search import Search

# The second opinion on a badly scaled problem gets this many nodes.
_BRIEF = 50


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
        lower, upper = box or (self._region.lower, self._region.upper)
        units = units_of(problem)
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
