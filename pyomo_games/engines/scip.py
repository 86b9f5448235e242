"""SCIP: global optimisation of mixed-integer nonlinear problems."""

import math
import threading
from typing import Any

import numpy as np
import pyscipopt

from pyomo_games.algebra.clock import Clock, OutOfTimeError
from pyomo_games.algebra.forms import Floats, Form, Tape
from pyomo_games.algebra.intervals import Ranges
from pyomo_games.algebra.problem import Problem, Region, Row
from pyomo_games.algebra.writer import UnwritableError, Writer
from pyomo_games.engines.base import INFEASIBLE, SOUND_SCIP, UNBOUNDED, Ending, Solution, UnsupportedError
from pyomo_games.engines.indicators import Indicators
from pyomo_games.engines.odd_powers import OddPowers
from pyomo_games.engines.scaling import curved_part
from pyomo_games.engines.threads import on_a_lasting_thread

_FUNCTIONS = {name: getattr(pyscipopt, name) for name in ("exp", "log", "sin", "cos")}
_PARAMETERS = {
    "numerics/feastol": 1e-7,
    "constraints/nonlinear/tightenlpfeastol": False,
    "separating/aggregation/freq": -1,
    "heuristics/mpec/freq": -1,
    "heuristics/multistart/freq": -1,
    "heuristics/rens/freq": -1,
}
# Branching on an unbounded nonlinear variable need never end, so such a search gets this many nodes.
_MOST_UNBOUNDED_NODES = 20_000
# Up to so many nodes, the relative and the absolute gap at which a nonlinear search ends.
_PATIENCE = ((300, 1e-8, 5e-7), (20_000, 2e-7, 5e-6), (-1, 1e-5, 1e-4))
# SCIP takes 1e20 for infinity, and ends an unbounded nonlinear search somewhere short of it.
_HUGE = 1e15

Patience = tuple[tuple[int, float, float], ...]


class ScipModel:
    """A SCIP model of a region, to which objectives and rows can be added."""

    def __init__(self, region: Region, tape: Tape, clock: Clock | None = None) -> None:
        self.model = model = pyscipopt.Model()
        model.hideOutput()
        model.setParams(_PARAMETERS)
        kinds = np.where(region.binary, "B", np.where(region.integer, "I", "C"))
        self.variables = [
            model.addVar(vtype=str(kind), lb=_finite(lower), ub=_finite(upper))
            for kind, lower, upper in zip(kinds, region.lower, region.upper, strict=True)
        ]
        self._tape, self._bounds, self._is_nonlinear = tape, (region.lower, region.upper), False
        self._stood_for: dict[int, int] = {}
        powers = OddPowers(model, self._is_signed)
        shares = {
            "sum": powers.total,
            "power": powers.power,
            "fraction": lambda: model.addVar(lb=0, ub=1),
            "require": model.addCons,
            "step": Indicators(model, tape, region).write,
            "is_count": lambda variable: variable.vtype() != "CONTINUOUS" and variable.getLbOriginal() >= 0,
        }
        self._writer = Writer(tape, self.variables, _FUNCTIONS | shares, self._stand_in)
        for row in region.rows:
            if clock is not None:
                clock.check()
            self.add_row(row)

    def __enter__(self) -> "ScipModel":
        return self

    def __exit__(self, *error: object) -> None:
        """Free what solving has built, on the thread that built it."""
        self.model.freeTransform()

    def free(self) -> None:
        """Free the whole model, with its callbacks. PySCIPOpt 5 can free only the problem."""
        getattr(self.model, "free", self.model.freeProb)()

    def _stand_in(self, symbol: int, expression: Any) -> Any:
        """A linear sum gets a variable, so that its square stays one convex term.

        So does a sum of a high degree, which would take exponential time to multiply out in a recursion over periods,
        and a maximum or a minimum, with the bounds that its formula in absolute values hides.
        """
        atom = self._tape.atom(symbol)
        is_extreme = atom.function in ("max", "min")
        if not (atom.degree == 1 or 2 < atom.degree < math.inf or is_extreme):
            return expression
        variable = self.model.addVar(lb=None)
        self._stood_for[variable.ptr()] = symbol
        self.model.addCons(variable == expression)
        for part in atom.arguments if is_extreme else ():
            self.model.addCons((variable - self._writer.write(part)) * (1 if atom.function == "max" else -1) >= 0)
        return variable

    def _is_signed(self, variable: Any) -> bool:
        if (symbol := self._stood_for.get(variable.ptr())) is None:
            return bool(variable.getLbOriginal() < 0)
        return bool(Ranges(self._tape, *self._bounds).of(Form.symbol(symbol))[0] < 0)

    def write(self, form: Form) -> Any:
        """A form as SCIP's expression."""
        is_linear = self._tape.degree(form) <= 1
        self._is_nonlinear |= not is_linear
        try:
            return self._writer.write(self._tape.expand(form) if is_linear else form)
        except UnwritableError as error:
            raise UnsupportedError(f"holds the function {error}") from None

    def add_row(self, row: Row, **flags: bool) -> None:
        """Add a constraint, with SCIP's flags for it."""
        if math.isfinite(row.lower) or math.isfinite(row.upper):
            self.model.addCons(
                pyscipopt.ExprCons(self.write(row.form), _finite(row.lower), _finite(row.upper)), **flags
            )

    def add_pairs(self, pairs: list[tuple[int, int]]) -> None:
        """Require one variable of each pair to be 0."""
        for pair in pairs:
            self.model.addConsSOS1([self.variables[column] for column in pair])
        # Dual reductions leave it open whether a problem is infeasible or unbounded.
        self.model.setParams({"misc/allowstrongdualreds": False, "misc/allowweakdualreds": False})
        # A dive on SOS1 sets can end the whole solve with an error.
        divers = [
            name for name in self.model.getParams() if name.startswith("heuristics") and name.endswith("diving/freq")
        ]
        self.model.setParams(dict.fromkeys(divers, -1))
        # Once variables of SOS1 sets are substituted, SCIP can lose the optimum. And a sum that is put back into a
        # product would be branched on term by term.
        self.model.setParams({"presolving/donotaggr": True, "presolving/donotmultaggr": True})
        # Without aggregation, presolving loses an equation in two variables that it has made a variable bound.
        self.model.setParam("constraints/linear/upgrade/varbound", False)
        # With its cuts on SOS1 sets SCIP has called such problems infeasible that are not.
        self.model.setSeparating(pyscipopt.SCIP_PARAMSETTING.OFF)
        self.model.setParam("constraints/nonlinear/sepafreq", 1)

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        """Return to the state before solving, with these bounds."""
        self.model.freeTransform()
        for column in np.flatnonzero((lower != self._bounds[0]) | (upper != self._bounds[1])).tolist():
            variable = self.variables[column]
            self.model.chgVarUb(variable, _finite(max(upper[column], self._bounds[1][column])))
            self.model.chgVarLb(variable, _finite(lower[column]))
            self.model.chgVarUb(variable, _finite(upper[column]))
        self._bounds = lower, upper

    def maximize(self, form: Form) -> None:
        """Set the objective. SCIP's is linear, so the other terms go to a constraint on a new variable."""
        linear = Form({m: c for m, c in form.terms.items() if len(m) <= 1 and max(m, default=-1) < self._tape.size})
        objective, rest = self.write(linear), form - linear
        if rest.terms:
            level = self.model.addVar(lb=None)
            self.model.addCons(self.write(rest) - level >= 0)
            objective += level
        self.model.setObjective(objective, "maximize")

    def maximize_up_to(self, form: Form, ceiling: float) -> None:
        """Set the objective to the lesser of a form and a number, so that no relaxation is unbounded."""
        level = self.model.addVar(lb=None, ub=ceiling)
        self.model.addCons(self.write(form) - level >= 0)
        self.model.setObjective(level, "maximize")

    def run(self, clock: Clock, release_python: bool = True) -> str:
        """Solve within the time that is left, and give SCIP's status. Callbacks need Python held."""
        if self._is_nonlinear:
            self.model.setParams(SOUND_SCIP)
        self.model.setParam("misc/catchctrlc", threading.current_thread() is threading.main_thread())
        self.model.setParam("limits/time", min(self.model.getSolvingTime() + clock.check(), 1e19))
        try:
            self.model.optimizeNogil() if release_python else self.model.optimize()
        except Exception as error:  # PySCIPOpt has no narrower class for numerical trouble.
            return str(error)
        status: str = self.model.getStatus()
        if status == "userinterrupt":
            raise KeyboardInterrupt
        if status == "timelimit":
            raise OutOfTimeError
        return status

    def search(self, clock: Clock, most_nodes: int, is_linear: bool, patience: Patience = _PATIENCE) -> str:
        """Solve with at most these nodes, or with any number if that is -1, and give SCIP's status.

        The last digits of a nonlinear gap can be the sum of the rows' tolerances, which no branching removes. So the
        gap that ends the search widens as it goes on. The bound that is reported stays the true one.
        """
        for nodes, gap, absolute in [(-1, 0.0, 0.0)] if is_linear else patience:
            limit = min((count for count in (nodes, most_nodes) if count >= 0), default=-1)
            self.model.setParams({"limits/gap": gap, "limits/absgap": absolute, "limits/totalnodes": limit})
            if (status := self.run(clock)).startswith("SCIP:"):
                # That is an error. The rows are scaled already, and the LP solver's own scaling can be its cause.
                self.model.freeTransform()
                self.model.setParam("lp/scaling", 0)
                status = self.run(clock)
            if status != "totalnodelimit" or limit == most_nodes:
                break
        return status

    def values(self, solution: Any) -> Floats:
        """The region's variables in a solution, or in the current relaxation if it is None."""
        return np.array([self.model.getSolVal(solution, variable) for variable in self.variables])

    def best(self) -> tuple[Floats, float, float] | None:
        """The best point found, its value, and the bound."""
        model = self.model
        if not model.getNSols():
            return None
        bound = math.inf if model.isInfinity(bound := model.getDualbound()) else bound
        return self.values(model.getBestSol()), model.getPrimalbound(), bound


def _finite(bound: float) -> float | None:
    return float(bound) if math.isfinite(bound) else None


class Scip:
    """Keeps one SCIP model of a region for linear objectives, and builds one for each other objective."""

    def __init__(self, region: Region, most_nodes: int | None) -> None:
        self._region, self._most_nodes = region, most_nodes
        self._kept: ScipModel | None = None

    @on_a_lasting_thread
    def solve(self, problem: Problem, lower: Floats, upper: Floats, clock: Clock) -> Solution:
        """Maximise within the given bounds."""
        region = self._region
        form = problem.objective if problem.quadratic is None or problem.quadratic.order == 2 else problem.quadratic
        if problem.is_linear:
            scip = self._kept = self._kept or ScipModel(region, region.tape, clock)
            scip.set_bounds(lower, upper)
        else:
            scip = ScipModel(Region(region.tape, lower, upper, region.integer, region.rows), problem.tape, clock)
        scip.maximize(form)
        most_nodes = self._most_nodes or (_MOST_UNBOUNDED_NODES if _may_never_end(problem, lower, upper) else -1)
        with scip:
            status = scip.search(clock, most_nodes, problem.is_linear)
            best = scip.best()
        if status in ("inforunbd", "unbounded") and form.terms:
            # A kept model would offer its point at infinity again.
            self._kept = None
            feasible = self.solve(Problem(problem.region, problem.tape, Form()), lower, upper, clock)
            return _unbounded(problem) if feasible.ending is Ending.FEASIBLE else feasible
        if status in ("infeasible", "inforunbd"):
            return INFEASIBLE
        closed = status in ("optimal", "gaplimit")
        reason = "" if closed else f"SCIP ended with '{status}'"
        if status == "totalnodelimit":
            reason = "SCIP could not close its search; give bounds to the variables in nonlinear terms"
        if not (closed or status == "totalnodelimit") or best is None:
            self._kept = None
            return Solution(Ending.FAILED, reason=reason)
        x, value, bound = best
        if value > _HUGE**1.25 or np.any((np.abs(x) > _HUGE) & np.isinf(np.where(x > 0, upper, lower))):
            return _unbounded(problem)
        return Solution(Ending.FEASIBLE, x, value, bound, reason)


def _unbounded(problem: Problem) -> Solution:
    if np.isinf(Ranges(problem.tape, *problem.region.implied_bounds).of(problem.objective)[1]):
        return UNBOUNDED
    return Solution(Ending.FAILED, reason="the objective reaches values that SCIP takes for infinite; rescale it")


def _may_never_end(problem: Problem, lower: Floats, upper: Floats) -> bool:
    if problem.is_concave_quadratic:
        return False
    return bool(np.isinf((upper - lower)[problem.tape.variables(curved_part(problem))]).any())
