"""Any other solver that Pyomo can call."""

import logging
import math
import subprocess
import threading
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.opt import TerminationCondition

from pyomo_games.algebra.clock import Clock, OutOfTimeError
from pyomo_games.algebra.forms import Floats, Form
from pyomo_games.algebra.problem import Problem, Region
from pyomo_games.algebra.writer import UnwritableError, pyomo_writer
from pyomo_games.engines.base import INFEASIBLE, SOUND_SCIP, UNBOUNDED, Ending, Solution, UnsupportedError
from pyomo_games.engines.threads import on_a_lasting_thread

# Solvers stop at a gap unless they are told not to, and each spells the option in its own way.
_NO_GAP: dict[str, dict[str, float]] = {
    "highs": {"mip_rel_gap": 0, "mip_abs_gap": 0},
    "scip": {"limits/gap": 0, **SOUND_SCIP},
    "gurobi": {"MIPGap": 0},
    "cplex": {"mip_tolerances_mipgap": 0},
    "xpress": {"miprelstop": 0},
    "cbc": {"ratioGap": 0, "allowableGap": 0, "increment": 1e-9},
    "glpk": {"mipgap": 0},
    "baron": {"EpsR": 1e-9},
}
# Only these call an answer to a nonconvex problem optimal when it is globally so.
_GLOBAL = ("scip", "baron")
# Pyomo's interfaces capture the process's output, and hang when two threads do that at once.
_ONE_AT_A_TIME = threading.Lock()


def is_available(name: str) -> bool:
    """Whether Pyomo has a working solver of that name."""
    with LoggingIntercept(module="pyomo", level=logging.WARNING):
        try:
            return bool(pyo.SolverFactory(name).available(exception_flag=False))
        except Exception:  # Each interface fails in its own way when its solver is missing.
            return False


class Bridge:
    """Writes each problem as a Pyomo model for the solver `name`."""

    def __init__(self, name: str, region: Region) -> None:
        self._name, self._region = name, region
        self._family = next((family for family in _NO_GAP if family in name.lower()), None)

    def solve(self, problem: Problem, lower: Floats, upper: Floats, clock: Clock) -> Solution:
        """Maximise within the given bounds. The bound is finite only if the solver's word is a proof."""
        model = self._model(problem, lower, upper)
        if model is None:
            return INFEASIBLE
        results = self._call(model, clock)
        condition = results.solver.termination_condition
        searches = np.any(self._region.integer & (lower < upper))
        trusted = self._family in _GLOBAL or (problem.is_concave_quadratic and (self._family or not searches))
        if condition == TerminationCondition.maxTimeLimit:
            raise OutOfTimeError
        if condition == TerminationCondition.infeasible and trusted:
            return INFEASIBLE
        if condition not in (TerminationCondition.optimal, TerminationCondition.locallyOptimal):
            doubtful = ("unbounded", "infeasibleOrUnbounded", "other")
            if trusted and str(condition) in doubtful and problem.objective.terms:
                feasible = self.solve(Problem(problem.region, problem.tape, Form()), lower, upper, clock)
                if feasible.ending is not Ending.FEASIBLE:
                    return feasible
                if str(condition) != "other":
                    return UNBOUNDED
            return Solution(Ending.FAILED, reason=f"{self._name} ended with '{condition}'")
        model.solutions.load_from(results)
        x = np.array([variable.value for variable in model.x.values()], dtype=float)
        value = problem.value(x)
        if trusted and condition == TerminationCondition.optimal:
            return Solution(Ending.FEASIBLE, x, value, value)
        return Solution(Ending.FEASIBLE, x, value, math.inf, f"{self._name} proves no global optimum of this problem")

    @on_a_lasting_thread
    def _call(self, model: Any, clock: Clock) -> Any:
        remaining = clock.check()
        solver = pyo.SolverFactory(self._name)
        for option, value in _NO_GAP.get(self._family or "", {}).items():
            solver.options[option] = value
        limit = {} if math.isinf(remaining) else {"timelimit": math.ceil(remaining)}
        try:
            with _ONE_AT_A_TIME:
                return solver.solve(model, load_solutions=False, **limit)
        except subprocess.TimeoutExpired:
            raise OutOfTimeError from None
        except Exception as error:  # Writers and solvers refuse a model with errors of any class.
            clock.check()
            raise UnsupportedError(f"was refused ({str(error).strip()[:200]})") from error

    def _model(self, problem: Problem, lower: Floats, upper: Floats) -> Any:
        region = self._region
        model = pyo.ConcreteModel()
        model.x = pyo.Var(range(region.size))
        for column, variable in model.x.items():
            if region.integer[column] and lower[column] < upper[column]:
                variable.domain = pyo.Integers
            variable.bounds = float(lower[column]), float(upper[column])
            variable.set_value(float(np.clip(1.0, lower[column], upper[column])), skip_validation=True)
        # Some writers refuse a constant objective or a model without rows.
        model.zero = pyo.Var(bounds=(0, 0))
        model.rows = pyo.ConstraintList()
        model.rows.add(model.zero <= 1)
        writer = pyomo_writer(problem.tape, list(model.x.values()), block=model)
        try:
            for row in region.rows:
                if not row.form.is_constant:
                    # Pyomo's scip_direct misplaces a constant in a row that has two sides.
                    constant = row.form.constant
                    model.rows.add((row.lower - constant, writer.write(row.form - constant), row.upper - constant))
                elif not row.lower <= row.form.constant <= row.upper:
                    return None
            objective = writer.write(problem.quadratic or problem.objective)
        except UnwritableError as error:
            raise UnsupportedError(f"holds the function {error}") from None
        model.objective = pyo.Objective(expr=objective + model.zero, sense=pyo.maximize)
        return model
