"""Maximise on one region: block by block, and each block in the way that its algebra allows."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from pyomo_games.algebra.blocks import Block, Splitter
from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.concave import Concave
from pyomo_games.algebra.forms import Floats, Form
from pyomo_games.algebra.gates import BigMs
from pyomo_games.algebra.problem import Problem, Region
from pyomo_games.engines.base import EXACTLY, Aim, Ending, Solution
from pyomo_games.engines.evidence import challenged, runs_away
from pyomo_games.engines.optimizer import Optimizer
from pyomo_games.engines.outer import Outer
from pyomo_games.engines.reach import Reach
from pyomo_games.engines.scaling import units_of
from pyomo_games.engines.stepped import maximize_stepped
from pyomo_games.engines.tangents import Tangents
from pyomo_games.engines.tightening import INFINITE
from pyomo_games.replies.ratio import maximize_ratio
from pyomo_games.replies.separable import maximize_separable
from pyomo_games.replies.shares import Shares
from pyomo_games.replies.univariate import maximize_univariate

_WITHOUT_AN_ENGINE: dict[str, Callable[[Problem], Solution | None]] = {
    "in closed form": maximize_separable,
    "by interval branch and bound": maximize_univariate,
    "by interval branch and bound on each price": maximize_ratio,
}

# From so many variables on, with continuous ones and without, MILPs on tangents beat SCIP's global search.
_LARGE, _LARGE_IF_WHOLE = 30, 150
_MOST_SHARPENED = 300


def is_large(region: Region) -> bool:
    """Whether a region's problems are best solved only as far as the tolerance asks."""
    return not region.nonlinear and region.size >= (_LARGE_IF_WHOLE if region.integer.all() else _LARGE)


class Maximizer:
    """Keeps what solving one region's problems has built. An engine that the user names solves each problem whole."""

    def __init__(self, region: Region, engine: str, subject: str, most_nodes: int | None = None) -> None:
        self._region, self._engine, self._subject, self._most_nodes = region, engine, subject, most_nodes
        self.optimizer = Optimizer(region, engine, subject, most_nodes)
        self._parts: dict[Block, Maximizer] = {}
        self._outer: Outer | None = None
        self._known: Floats | None = None
        self._tight: dict[float, Maximizer | None] = {}

    def on(self, region: Region) -> "Maximizer":
        """The same for another region."""
        return Maximizer(region, self._engine, self._subject, self._most_nodes)

    def maximize(self, problem: Problem, clock: Clock, start: Floats | None = None, aim: Aim = EXACTLY) -> Solution:
        """The solution, however it ends. What an engine says is challenged from `start` too."""
        solution = self._maximize(problem, clock, start, aim)
        if solution.x is not None and len(far := np.flatnonzero(np.abs(solution.x) >= INFINITE)):
            reason = "the payoff still grows where its variables count as infinite"
            return Solution(Ending.FAILED, reason=reason, culprits=tuple(far.tolist()))
        if solution.is_optimal and solution.x is not None and len(far := runs_away(problem, solution.x)):
            reason = "the payoff still grows far beyond the solver's optimum"
            return replace(solution, bound=math.inf, reason=reason, culprits=tuple(far.tolist()))
        return solution

    def _maximize(self, problem: Problem, clock: Clock, start: Floats | None, aim: Aim) -> Solution:
        clock.check()
        if self._engine == "auto":
            for way in _WITHOUT_AN_ENGINE.values():
                if (solution := way(problem)) is not None:
                    return solution
            is_hard = self._region.integer.any() and is_large(self._region)
            if (is_hard or not problem.is_concave_quadratic) and (parts := self._splitter.split(problem)):
                return self._by_blocks(problem, parts, clock, start, aim)
            if (tight := self._without_big_ms(problem, clock)) is not None:
                return tight.maximize(replace(problem, region=tight._region), clock, start, aim)
        if stepped := maximize_stepped(problem, lambda other: self.on(other.region).maximize(other, clock, aim=aim)):
            return stepped if start is None else challenged(problem, stepped, start)
        if (shares := Shares.recognise(problem)) is not None:
            least = problem.region.lower if problem.region.contains(problem.region.lower) else None
            return shares.maximize(problem, least, lambda region: self.on(region).optimizer, clock)
        if self._prefers_tangents(problem, aim) and (tangents := self.tangents(problem, clock)) is not None:
            feasible = start if start is not None and self._region.contains(start, 1e-6) else None
            if (solution := tangents.maximize(aim, feasible, self._most_nodes)) is not None:
                return solution if aim is not EXACTLY else self._sharpened(problem, solution, clock)
        solution = self.optimizer.maximize(problem, clock)
        return solution if start is None else challenged(problem, solution, start)

    def _prefers_tangents(self, problem: Problem, aim: Aim) -> bool:
        """HiGHS alone is best for an LP or a QP, and SCIP for a small problem with integers and no curve."""
        if not self._region.integer.any():
            return not problem.is_concave_quadratic
        return (
            is_large(self._region)
            or aim is not EXACTLY
            or (problem.quadratic is None and not self._region.integer.all())
        )

    def _sharpened(self, problem: Problem, solution: Solution, clock: Clock) -> Solution:
        """Tangents leave a decision open in its fifth digit."""
        if solution.x is None or problem.is_linear or self._region.size > _MOST_SHARPENED:
            return solution
        value = problem.value(x := self.optimizer.improve(problem, solution.x, clock))
        return (
            replace(solution, x=x, value=value, bound=max(value, solution.bound))
            if value >= solution.value
            else solution
        )

    def tangents(self, problem: Problem, clock: Clock) -> Tangents | None:
        """The searches by MILPs on a problem, if its objective is concave and its numbers are moderate."""
        if (tight := self._without_big_ms(problem, clock)) is not None:
            return tight.tangents(replace(problem, region=tight._region), clock)
        if self._engine != "auto" or (concave := Concave.recognise(problem)) is None:
            return None
        self._outer = self._outer or Outer(self._region, units_of(problem))
        return Tangents(self._outer, problem, concave, clock) if self._outer.takes(concave) else None

    @cached_property
    def _big_ms(self) -> "tuple[BigMs, Reach, Maximizer] | None":
        found = BigMs.recognise(self._region) if self._engine == "auto" and self._region.binary.any() else None
        return None if found is None else (found, Reach(found.open), self.on(found.loose))

    def _without_big_ms(self, problem: Problem, clock: Clock) -> "Maximizer | None":
        """The maximizer of a region with smaller big-Ms that holds every maximum of the problem, if there is one."""
        if self._big_ms is None:
            return None
        (rows, reach, loose), room = self._big_ms, math.inf
        if len(rows.open) and Concave.recognise(relaxed := replace(problem, region=rows.loose)) is not None:
            if (known := self._some_point(rows, clock)) is not None:
                room = reach.bound(relaxed, known, lambda other: loose.tangents(other, clock))
            room = float(4.0 ** np.ceil(np.log2(room) / 2)) if room > 0 else math.inf
        if room not in self._tight:
            tight = self._tight[room] = None if (region := rows.tightened(room)) is None else self.on(region)
            if tight is not None:
                tight._big_ms = None
        return self._tight[room]

    def _some_point(self, rows: BigMs, clock: Clock) -> Floats | None:
        """A feasible point: the one nearest to 0 if that is feasible, or else one that uses little of its big-Ms."""
        region = self._region
        if self._known is None:
            idle = np.clip(0.0, region.lower, region.upper)
            nothing = Problem(region, region.tape, Form())
            self._known = x = idle if region.contains(idle, 1e-12) else self.optimizer.maximize(nothing, clock).x
            if x is not None and x is not idle:
                least = replace(nothing, objective=Form({(j,): -1.0 for j in rows.open.tolist()}))
                box = np.where(region.binary, x, region.lower), np.where(region.binary, x, region.upper)
                self._known = x if (y := self.optimizer.maximize(least, clock, box).x) is None else y
        return self._known

    @cached_property
    def _splitter(self) -> Splitter:
        return Splitter(self._region)

    def _by_blocks(
        self, problem: Problem, parts: list[tuple[Block, Problem]], clock: Clock, start: Floats | None, aim: Aim
    ) -> Solution:
        x, gap, troubles = np.zeros(self._region.size), 0.0, []
        slack = (aim.gap if start is None else max(aim.gap, aim.level - problem.value(start))) / len(parts)
        for block, part in parts:
            self._parts[block] = self._parts.get(block) or self.on(block.region)
            own = None if start is None else start[block.columns]
            within = EXACTLY if aim is EXACTLY else Aim(gap=slack / 2)
            found = self._parts[block].maximize(part, clock, own, within)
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
        if self._prefers_tangents(problem, EXACTLY) and self.tangents(problem, Clock()) is not None:
            kind = "MILPs" if self._region.integer.any() else "LPs"
            return f"{kind} on HiGHS" + ", with tangents to its concave terms" * (not problem.is_linear)
        region, integer = self._region, self._region.integer.any()
        kind = "LP" if problem.is_linear else "NLP" if problem.quadratic is None or region.nonlinear else "QP"
        engine = "HiGHS" if problem.is_concave_quadratic and not integer else "SCIP, globally"
        return f"{'MI' * bool(integer)}{kind}s on {engine}"
