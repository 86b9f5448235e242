"""Linear problems that are solved thousands of times with other costs and bounds. Callers recheck what they rely on."""

from typing import Any

import highspy
import numpy as np
import pyscipopt

from pyomo_games.algebra.clock import Clock, OutOfTimeError
from pyomo_games.algebra.forms import Floats, Form, Ints
from pyomo_games.algebra.problem import LinearRows, Region
from pyomo_games.engines.highs import new_highs, own_thread_pool
from pyomo_games.engines.scip import ScipModel
from pyomo_games.engines.threads import on_a_lasting_thread

__all__ = ["RepeatedLP", "RepeatedMilp", "own_thread_pool"]
_Status = highspy.HighsModelStatus
_CLEAR = (_Status.kOptimal, _Status.kInfeasible, _Status.kUnbounded, _Status.kTimeLimit, _Status.kIterationLimit)


class RepeatedLP:
    """Linear rows in HiGHS, which starts each solve from the last basis. Use it inside `own_thread_pool`."""

    def __init__(self, rows: LinearRows, tolerance: float = 1e-7) -> None:
        self._highs = highs = new_highs()
        self._set(presolve="off", simplex_strategy=0, primal_feasibility_tolerance=tolerance)
        self._costs, self._lower, self._upper = np.zeros((3, rows.size))
        highs.addVars(rows.size, self._lower, self._upper)
        starts = np.searchsorted(rows.row, np.arange(len(rows.lower)))
        status = highs.addRows(len(starts), rows.lower, rows.upper, len(rows.row), starts, rows.column, rows.value)
        self._is_loaded = status != highspy.HighsStatus.kError
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        #: Whether the last solve showed that no point is feasible.
        self.is_infeasible = False

    def _set(self, **options: object) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def add_products(self, first: Ints, second: Ints, values: Floats) -> None:
        """Add concave terms to every objective. Each pair of variables comes once, the lesser first."""
        order, size = np.lexsort((second, first)), len(self._costs)
        starts, entries = np.searchsorted(first[order], np.arange(size + 1)), values * (1 + (first == second))
        self._highs.passHessian(size, len(order), 1, starts, second[order].astype(np.int32), entries[order])
        self._set(qp_regularization_value=1e-9, qp_iteration_limit=1000 + 20 * size)

    def prices(self) -> tuple[Floats, Floats]:
        """At the last optimum, what one more unit of each variable's bound and of each row's is worth."""
        solution = self._highs.getSolution()
        return np.array(solution.col_dual), np.array(solution.row_dual)

    def maximize(self, costs: Floats, lower: Floats, upper: Floats, clock: Clock) -> Floats | None:
        """An optimal vertex within the bounds, or None if HiGHS reports none."""
        highs = self._highs
        if not self._is_loaded:
            return None
        highs.setOptionValue("time_limit", highs.getRunTime() + clock.check())
        if len(moved := np.flatnonzero((lower != self._lower) | (upper != self._upper))):
            highs.changeColsBounds(len(moved), moved.astype(np.int32), lower[moved], upper[moved])
        if len(moved := np.flatnonzero(costs != self._costs)):
            highs.changeColsCost(len(moved), moved.astype(np.int32), costs[moved])
        self._costs, self._lower, self._upper = costs.copy(), lower.copy(), upper.copy()
        highs.run()
        for solver in ("simplex", "ipx"):
            if highs.getModelStatus() in _CLEAR or highs.getHessianNumNz():
                break
            # Degenerate rows can keep a warm start from showing infeasibility. So start afresh, and then from inside.
            highs.clearSolver()
            self._set(presolve="on", solver=solver, ipm_iteration_limit=200)
            highs.run()
            self._set(presolve="off", solver="choose")
        status = highs.getModelStatus()
        if status == _Status.kTimeLimit:
            raise OutOfTimeError
        self.is_infeasible = status == _Status.kInfeasible
        return np.array(highs.getSolution().col_value) if status == _Status.kOptimal else None


class RepeatedMilp:
    """A small linear region in SCIP, without the presolving, cuts and heuristics that would take most of each solve."""

    def __init__(self, region: Region) -> None:
        self._scip = ScipModel(region, region.tape)
        model: Any = self._scip.model
        for switch in (model.setPresolve, model.setHeuristics, model.setSeparating):
            switch(pyscipopt.SCIP_PARAMSETTING.OFF)
        model.setParams({"misc/usesymmetry": 0, "conflict/enable": False, "branching/relpscost/maxreliable": 1.0})
        model.setParams({"timing/statistictiming": False, "limits/maxorigsol": 0, "limits/totalnodes": 2_000})
        self._costs: Floats | None = None

    @on_a_lasting_thread
    def maximize(self, costs: Floats, lower: Floats, upper: Floats, clock: Clock) -> Floats | None:
        """The best point that a short search finds within the bounds, or None."""
        scip = self._scip
        scip.set_bounds(lower, upper)
        if self._costs is None or np.any(costs != self._costs):
            scip.maximize(Form.dot(costs))
            self._costs = costs
        status = scip.run(clock, release_python=False)
        best = scip.best() if status in ("optimal", "totalnodelimit") else None
        return None if best is None else best[0]
