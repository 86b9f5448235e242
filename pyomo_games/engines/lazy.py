"""Branch and cut in SCIP, with constraints that are generated as the search meets them."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
import pyscipopt
from pyscipopt import SCIP_HEURTIMING, SCIP_LPSOLSTAT, SCIP_PARAMSETTING, SCIP_RESULT

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats
from pyomo_games.algebra.problem import Problem, Row
from pyomo_games.engines.scaling import rescaled, rescaled_row, scale_of
from pyomo_games.engines.scip import ScipModel
from pyomo_games.engines.threads import on_a_lasting_thread

_PARAMETERS = {
    # Symmetry and components are judged from the rows so far, and would cut off what later rows need.
    "misc/usesymmetry": 0,
    "constraints/components/maxprerounds": 0,
    "constraints/components/propfreq": -1,
    "presolving/maxrestarts": 0,
    "estimation/restarts/restartpolicy": "n",
    "branching/relpscost/maxreliable": 1.0,
    "timing/statistictiming": False,
    # Acceptable points are rare and found late. Taking the best bound first visits no node that they would spare.
    "nodeselection/bfs/stdpriority": 1_000_000,
    "nodeselection/bfs/minplungedepth": 0,
    "nodeselection/bfs/maxplungequot": 0.05,
    # One round of cuts at each node keeps the relaxation small.
    "separating/maxrounds": 1,
    "constraints/knapsack/sepafreq": 1,
    "constraints/knapsack/maxcardbounddist": 1.0,
    "constraints/knapsack/maxrounds": 1,
    "constraints/knapsack/maxroundsroot": 20,
    "lp/presolving": False,
    "lp/scaling": 0,
    "numerics/feastol": 1e-6,
}


class Generator(Protocol):
    """The source of the constraints."""

    def enforce(self, x: Floats) -> list[Row]:
        """Linear rows that cut off an integer point, or none if it is acceptable."""

    def separate(self, relaxed: Floats) -> list[Row]:
        """Valid linear rows that a fractional point violates."""

    def suggest(self, relaxed: Callable[[], Floats]) -> Floats | None:
        """An acceptable point, perhaps found from the fractional one that `relaxed` gives."""

    def bounded(self, bound: float) -> None:
        """Learn that no acceptable point's objective is above a number."""


@on_a_lasting_thread
def maximize_lazily(problem: Problem, generator: Generator, clock: Clock) -> str:
    """Search until the best acceptable point has been shown to `generator`. Gives why not, or nothing.

    An exception in `generator` ends the search and is raised.
    """
    region = problem.region
    scip = ScipModel(rescaled(region), problem.tape, clock)
    objective = problem.objective - problem.objective.constant
    scip.maximize(objective * scale_of(objective))
    model = scip.model
    model.setPresolve(SCIP_PARAMSETTING.FAST)
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    if not region.nonlinear:
        model.setSeparating(SCIP_PARAMSETTING.OFF)
    model.setParams(_PARAMETERS)
    handler = _Handler(scip, problem, generator)
    model.includeConshdlr(
        handler, "lazy", "generated rows", sepapriority=1, enfopriority=-5_000_000, chckpriority=-5_000_000, sepafreq=1
    )
    model.addPyCons(model.createCons(handler, "lazy"))
    model.includeHeur(
        _Suggestions(handler), "suggested", "suggested points", "S", timingmask=SCIP_HEURTIMING.AFTERLPNODE
    )
    try:
        status = scip.run(clock, release_python=False)
    except KeyboardInterrupt:
        if handler.error is None:
            raise
    finally:
        scip.free()
    if handler.error is not None:
        raise handler.error
    return "" if status in ("optimal", "infeasible") else f"SCIP ended with '{status}'"


class _Handler(pyscipopt.Conshdlr):
    def __init__(self, scip: ScipModel, problem: Problem, generator: Generator) -> None:
        self.scip, self._region, self.generator = scip, problem.region, generator
        self._offset = problem.objective.constant
        self._scale = scale_of(problem.objective - self._offset)
        self._transformed: list[Any] = []
        self.error: BaseException | None = None

    def guarded(self, step: Callable[[], Any], fallback: Any) -> dict[str, Any]:
        """SCIP cannot pass an exception on, so it is kept and the search is stopped."""
        if self.error is None:
            try:
                return {"result": step()}
            except BaseException as error:
                self.error = error
        self.model.interruptSolve()
        return {"result": fallback}

    def relaxed(self) -> Floats:
        """The variables in the current node's relaxation."""
        self._transformed = self._transformed or [self.model.getTransformedVar(x) for x in self.scip.variables]
        return np.array([variable.getLPSol() for variable in self._transformed])

    def _add(self, rows: list[Row], removable: bool) -> None:
        flags = {"removable": removable, "dynamic": removable, "check": not removable, "enforce": not removable}
        for row in rows:
            self.scip.add_row(rescaled_row(self._region.tape, row), **flags)

    def _rows(self, solution: Any) -> list[Row]:
        return self.generator.enforce(np.round(self.scip.values(solution)) + 0.0)

    def _report_bound(self) -> None:
        """This is done as the search goes, since a stop drops the node at hand, and with it that node's bound."""
        if not self.model.isInfinity(abs(bound := self.model.getDualbound())):
            self.generator.bounded(self._offset + bound / self._scale)

    def _enforce(self) -> Any:
        self._report_bound()
        rows = self._rows(None)
        self._add(rows, removable=False)
        return SCIP_RESULT.CONSADDED if rows else SCIP_RESULT.FEASIBLE

    def _separate(self) -> Any:
        self._report_bound()
        rows = self.generator.separate(self.relaxed())
        self._add(rows, removable=True)
        return SCIP_RESULT.CONSADDED if rows else SCIP_RESULT.DIDNOTFIND

    def conscheck(self, constraints: Any, solution: Any, *flags: Any) -> dict[str, Any]:
        return self.guarded(
            lambda: SCIP_RESULT.INFEASIBLE if self._rows(solution) else SCIP_RESULT.FEASIBLE, SCIP_RESULT.INFEASIBLE
        )

    def consenfolp(self, *arguments: Any) -> dict[str, Any]:
        return self.guarded(self._enforce, SCIP_RESULT.CUTOFF)

    def consenfops(self, *arguments: Any) -> dict[str, Any]:
        return self.guarded(self._enforce, SCIP_RESULT.CUTOFF)

    def conssepalp(self, *arguments: Any) -> dict[str, Any]:
        return self.guarded(self._separate, SCIP_RESULT.DIDNOTRUN)

    def conslock(self, constraint: Any, kind: Any, down: int, up: int) -> None:
        # Without locks in both directions, presolve fixes variables that rows to come depend on.
        for variable in self.scip.variables:
            transformed = variable if constraint.isOriginal() else self.model.getTransformedVar(variable)
            self.model.addVarLocksType(transformed, kind, down + up, down + up)


class _Suggestions(pyscipopt.Heur):
    def __init__(self, handler: _Handler) -> None:
        self._handler = handler

    def heurexec(self, *arguments: Any) -> dict[str, Any]:
        return self._handler.guarded(self._suggest, SCIP_RESULT.DIDNOTRUN)

    def _suggest(self) -> Any:
        if self.model.getLPSolstat() != SCIP_LPSOLSTAT.OPTIMAL:
            return SCIP_RESULT.DIDNOTRUN
        scip = self._handler.scip
        x = self._handler.generator.suggest(self._handler.relaxed)
        if x is None:
            return SCIP_RESULT.DIDNOTFIND
        solution = self.model.createOrigSol(self)
        for variable, value in zip(scip.variables, x.tolist(), strict=True):
            self.model.setSolVal(solution, variable, value)
        return SCIP_RESULT.FOUNDSOL if self.model.trySol(solution, printreason=False) else SCIP_RESULT.DIDNOTFIND
