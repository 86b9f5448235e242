"""Maximise on one region: block by block, and each block in the way that its algebra allows."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from pyomo_games.algebra.blocks import Block, Splitter
from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats
from pyomo_games.algebra.problem import Problem, Region
from pyomo_games.engines.base import Ending, Solution
from pyomo_games.engines.evidence import challenged
from pyomo_games.engines.optimizer import Optimizer
from pyomo_games.replies.ratio import maximize_ratio
from pyomo_games.replies.separable import maximize_separable
from pyomo_games.replies.shares import Shares
from pyomo_games.replies.univariate import maximize_univariate

_WITHOUT_AN_ENGINE: dict[str, Callable[[Problem], Solution | None]] = {
    "in closed form": maximize_separable,
    "by interval branch and bound": maximize_univariate,
    "by interval branch and bound on each price": maximize_ratio,
}


class Maximizer:
    """Keeps what solving one region's problems has built. An engine that the user names solves each problem whole."""

    def __init__(self, region: Region, engine: str, subject: str, most_nodes: int | None = None) -> None:
        self._region, self._engine, self._subject, self._most_nodes = region, engine, subject, most_nodes
        self.optimizer = Optimizer(region, engine, subject, most_nodes)
        self._parts: dict[Block, Maximizer] = {}

    def on(self, region: Region) -> "Maximizer":
        """The same for another region."""
        return Maximizer(region, self._engine, self._subject, self._most_nodes)

    def maximize(self, problem: Problem, clock: Clock, start: Floats | None = None) -> Solution:
        """The solution, however it ends. What an engine says is challenged from `start` too."""
        clock.check()
        if self._engine == "auto":
            for way in _WITHOUT_AN_ENGINE.values():
                if (solution := way(problem)) is not None:
                    return solution
            if not problem.is_concave_quadratic and (parts := self._splitter.split(problem)):
                return self._by_blocks(problem, parts, clock, start)
        if (shares := Shares.recognise(problem)) is not None:
            least = problem.region.lower if problem.region.contains(problem.region.lower) else None
            return shares.maximize(problem, least, lambda region: self.on(region).optimizer, clock)
        solution = self.optimizer.maximize(problem, clock)
        return solution if start is None else challenged(problem, solution, start)

    @cached_property
    def _splitter(self) -> Splitter:
        return Splitter(self._region)

    def _by_blocks(
        self, problem: Problem, parts: list[tuple[Block, Problem]], clock: Clock, start: Floats | None
    ) -> Solution:
        x, gap, troubles = np.zeros(self._region.size), 0.0, []
        for block, part in parts:
            self._parts[block] = self._parts.get(block) or self.on(block.region)
            found = self._parts[block].maximize(part, clock, None if start is None else start[block.columns])
            if found.x is not None:
                x[block.columns], gap = found.x, gap + (found.bound - found.value)
            if not found.is_optimal:
                troubles.append(replace(found, culprits=tuple(block.columns[list(found.culprits)].tolist())))
        ranks = [Ending.INFEASIBLE, Ending.FAILED, Ending.UNBOUNDED, Ending.FEASIBLE]
        worst = min(troubles, key=lambda found: ranks.index(found.ending), default=Solution(Ending.FEASIBLE))
        if worst.ending is not Ending.FEASIBLE:
            return worst
        return replace(worst, x=x, value=(value := problem.value(x)), bound=value + gap)

    def way(self, problem: Problem) -> str:
        """In words, how such a problem is solved."""
        for name, way in _WITHOUT_AN_ENGINE.items():
            if way(problem) is not None:
                return name
        if Shares.recognise(problem) is not None:
            return "by tangent cuts on its market shares"
        region, integer = self._region, self._region.integer.any()
        kind = "LP" if problem.is_linear else "NLP" if problem.quadratic is None or region.nonlinear else "QP"
        engine = "HiGHS" if problem.is_concave_quadratic and not integer else "SCIP, globally"
        return f"{'MI' * bool(integer)}{kind}s on {engine}"
