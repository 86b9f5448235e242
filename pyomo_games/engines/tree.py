"""One branch-and-cut tree in SCIP, in which a guide adds cuts, splits nodes and keeps the best point itself.

SCIP is never told of a solution, only of the value to beat. So no point counts on the strength of its tolerances.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pyscipopt
from pyscipopt import SCIP_LPSOLSTAT, SCIP_PARAMSETTING, SCIP_RESULT

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats
from pyomo_games.algebra.problem import Problem
from pyomo_games.engines.scaling import rescaled, scale_of
from pyomo_games.engines.scip import ScipModel
from pyomo_games.engines.threads import on_a_lasting_thread

_PARAMETERS = {
    # These reason from the rows so far, and would cut off what later rows need.
    "misc/usesymmetry": 0,
    "misc/allowstrongdualreds": False,
    "constraints/components/maxprerounds": 0,
    "constraints/components/propfreq": -1,
    "presolving/maxrestarts": 0,
    "estimation/restarts/restartpolicy": "n",
    # Each variable must stay a column, to be branched on.
    "presolving/donotaggr": True,
    "presolving/donotmultaggr": True,
    "presolving/maxrounds": 0,
    "branching/relpscost/maxreliable": 1.0,
    "timing/statistictiming": False,
    "lp/presolving": False,
    "conflict/enable": False,
}
_INFINITE = 1e19


@dataclass(frozen=True)
class Cut:
    """The row `weights @ z >= floor`. A local one holds only within the node."""

    weights: Floats
    floor: float
    is_local: bool = False


@dataclass(frozen=True)
class Split:
    """The node's children, each a list of `(column, least, most)`. Without any, the node is dropped."""

    children: Sequence[Sequence[tuple[int, float, float]]] = ()


Step = list[Cut] | Split | None


class Node:
    """The solution `z` of a node's relaxation. It may be read only while the guide examines it."""

    def __init__(self, handler: "_Handler") -> None:
        self._handler, model = handler, handler.model
        self.z = np.array([variable.getLPSol() for variable in handler.variables])
        self.depth: int = model.getDepth()
        self.value: float = model.getSolObjVal(None) / handler.scale + handler.constant
        #: How often the guide has examined this node before.
        self.round = handler.visit()

    @cached_property
    def lower(self) -> Floats:
        """The variables' lower bounds within the node."""
        values = np.array([variable.getLbLocal() for variable in self._handler.variables])
        return np.where(values > -_INFINITE, values, -np.inf)

    @cached_property
    def upper(self) -> Floats:
        """Their upper bounds."""
        values = np.array([variable.getUbLocal() for variable in self._handler.variables])
        return np.where(values < _INFINITE, values, np.inf)


class Guide(Protocol):
    """Decides what happens at each node."""

    @property
    def floor(self) -> float:
        """Only points with a greater objective are wanted. It may rise."""

    def examine(self, node: Node) -> Step:
        """A step that removes the relaxed point; or None, which leaves fractions and nonlinear rows to SCIP."""

    def close(self, node: Node) -> Step:
        """A step for a point that SCIP would accept. None gives up on the node, whose value then stays in the bound."""


class Tree:
    """Searches a problem. `bound` holds for every point that the guide has not removed, however the search ends."""

    def __init__(self, problem: Problem, guide: Guide, priorities: Floats) -> None:
        self._problem, self._guide, self._priorities = problem, guide, priorities
        self.bound = math.inf

    @on_a_lasting_thread
    def search(self, clock: Clock) -> str:
        """Gives why the search did not end, or nothing. An exception in the guide is raised."""
        problem = self._problem
        scip = ScipModel(rescaled(problem.region), problem.tape)
        handler, model = _Handler(scip, problem, self._guide), scip.model
        scip.maximize((problem.objective - handler.constant) * handler.scale)
        model.setHeuristics(SCIP_PARAMSETTING.OFF)
        model.setSeparating(SCIP_PARAMSETTING.OFF)
        model.setParams(_PARAMETERS | {"constraints/nonlinear/sepafreq": 1})
        if not problem.is_linear:
            model.setParam("presolving/maxrounds", -1)
        for variable, priority in zip(scip.variables, self._priorities.tolist(), strict=True):
            model.chgVarBranchPriority(variable, int(priority))
        model.includeConshdlr(handler, "guide", "a guide's steps", enfopriority=1_000_000, chckpriority=1_000_000)
        model.addPyCons(model.createCons(handler, "guide"))
        model.includeConshdlr(_Closer(handler), "closer", "whole points", enfopriority=-5_000_000, needscons=False)
        handler.raise_floor()
        status = "stopped"
        try:
            status = scip.run(clock, release_python=False)
        except KeyboardInterrupt:
            if handler.error is None:
                raise
        finally:
            if status == "infeasible":
                self.bound = max(handler.abandoned, self._guide.floor)
            elif model.getStageName() == "SOLVING" and (bound := model.getDualbound()) < _INFINITE:
                self.bound = max(handler.abandoned, self._guide.floor, bound / handler.scale + handler.constant)
            scip.free()
        if handler.error is not None:
            raise handler.error
        return "" if status == "infeasible" else f"SCIP ended with '{status}'"


class UnboundedRelaxationError(Exception):
    """A relaxation has no optimum, so the tree has nothing to work with."""


class _Handler(pyscipopt.Conshdlr):
    def __init__(self, scip: ScipModel, problem: Problem, guide: Guide) -> None:
        self._scip, self.guide, self._integer = scip, guide, problem.region.integer
        self.constant, self.scale = problem.objective.constant, scale_of(problem.objective)
        self.error: BaseException | None = None
        self.abandoned = self._floor = -math.inf
        self._visits, self._cuts = (-1, 0), 0

    @cached_property
    def variables(self) -> list[Any]:
        return [self.model.getTransformedVar(variable) for variable in self._scip.variables]

    def visit(self) -> int:
        number = self.model.getCurrentNode().getNumber()
        self._visits = number, (self._visits[1] + 1 if self._visits[0] == number else 0)
        return self._visits[1]

    def raise_floor(self) -> None:
        if self.guide.floor > self._floor:
            self._floor = self.guide.floor
            self._scip.model.setObjlimit((self._floor - self.constant) * self.scale)

    def enforce(self, decide: Callable[[Node], Step], is_last: bool) -> dict[str, Any]:
        """SCIP cannot pass an exception on, so it is kept and the search is stopped."""
        if self.error is None:
            try:
                return {"result": self._enforce(decide, is_last)}
            except BaseException as error:
                self.error = error
        self.abandoned = max(self.abandoned, self._node_bound())
        self.model.interruptSolve()
        return {"result": SCIP_RESULT.CUTOFF}

    def _node_bound(self) -> float:
        # Inside, SCIP minimises the negative.
        bound = -self.model.getCurrentNode().getLowerbound()
        return bound / self.scale + self.constant if bound < _INFINITE else math.inf

    def _enforce(self, decide: Callable[[Node], Step], is_last: bool) -> Any:
        if self.model.getLPSolstat() != SCIP_LPSOLSTAT.OPTIMAL:
            raise UnboundedRelaxationError
        node = Node(self)
        step = decide(node) if node.value > self.guide.floor else Split()
        self.raise_floor()
        if node.value <= self.guide.floor:
            return SCIP_RESULT.CUTOFF
        if isinstance(step, Split):
            return self._split(step, node)
        if step:
            return SCIP_RESULT.CUTOFF if any(map(self._add, step)) else SCIP_RESULT.SEPARATED
        if is_last:
            self.abandoned = max(self.abandoned, node.value)
        return SCIP_RESULT.CUTOFF if is_last else SCIP_RESULT.FEASIBLE

    def _split(self, split: Split, node: Node) -> Any:
        model, estimate = self.model, self.model.getLocalEstimate()
        for priority, limits in enumerate(split.children):
            child = model.createChild(priority, estimate)
            for column, least, most in limits:
                lower, upper = node.lower[column], node.upper[column]
                if least > lower:
                    model.chgVarLbNode(child, self.variables[column], min(least, upper))
                if most < upper:
                    model.chgVarUbNode(child, self.variables[column], max(most, lower))
        return SCIP_RESULT.BRANCHED if split.children else SCIP_RESULT.CUTOFF

    def _add(self, cut: Cut) -> bool:
        """Gives whether the node is empty with it."""
        model, self._cuts = self.model, self._cuts + 1
        columns = np.flatnonzero(cut.weights)
        row = model.createEmptyRowUnspec(f"cut{self._cuts}", cut.floor, None, local=cut.is_local)
        model.cacheRowExtensions(row)
        for column, weight in zip(columns.tolist(), cut.weights[columns].tolist(), strict=True):
            model.addVarToRow(row, self.variables[column], weight)
        model.flushRowExtensions(row)
        is_empty = model.addCut(row, forcecut=True)
        if not cut.is_local:
            model.addPoolCut(row)
        model.releaseRow(row)
        return bool(is_empty)

    def consenfolp(self, *arguments: Any) -> dict[str, Any]:
        return self.enforce(self.guide.examine, is_last=False)

    def consenfops(self, *arguments: Any) -> dict[str, Any]:
        # The LP has failed. Branching may mend that; with nothing to branch on the node's bound stands.
        if self.model.getPseudoBranchCands()[1]:
            return {"result": SCIP_RESULT.INFEASIBLE}
        self.abandoned = max(self.abandoned, self._node_bound())
        return {"result": SCIP_RESULT.CUTOFF}

    def conscheck(self, *arguments: Any) -> dict[str, Any]:
        return {"result": SCIP_RESULT.INFEASIBLE}

    def conslock(self, constraint: Any, kind: Any, down: int, up: int) -> None:
        for variable in self._scip.variables:
            transformed = variable if constraint.isOriginal() else self.model.getTransformedVar(variable)
            self.model.addVarLocksType(transformed, kind, down + up, down + up)


class _Closer(pyscipopt.Conshdlr):
    def __init__(self, handler: _Handler) -> None:
        self._handler = handler

    def consenfolp(self, *arguments: Any) -> dict[str, Any]:
        return self._handler.enforce(self._handler.guide.close, is_last=True)

    def consenfops(self, *arguments: Any) -> dict[str, Any]:
        return {"result": SCIP_RESULT.FEASIBLE}

    def conscheck(self, *arguments: Any) -> dict[str, Any]:
        return {"result": SCIP_RESULT.FEASIBLE}

    def conslock(self, *arguments: Any) -> None:
        pass
