"""Run an engine, and check what it says."""

import math
from dataclasses import replace

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats, Form, Point, Terms
from pyomo_games.algebra.intervals import Ranges
from pyomo_games.algebra.problem import Problem, Region
from pyomo_games.engines.base import INFEASIBLE, Ending, Engine, Solution, UnsupportedError
from pyomo_games.engines.polish import polish
from pyomo_games.engines.scaling import rescaled, scale_of
from pyomo_games.modeling.errors import GameError

_MOST_REPAIRS = 300
# An engine's bound may exceed a feasible value by this much, relative to its terms, from its tolerances alone.
_NOISE = 1e-6


class Search:
    """Solves problems on one region. `subject` names them in errors, and SCIP gets at most `most_nodes`.

    Solvers take 1e-7 for a whole number, which a big-M turns into a real gain. So each answer is
    rounded and checked, and where it does not hold up the search goes on by branching here.
    """

    def __init__(self, region: Region, engine: str, subject: str, most_nodes: int | None) -> None:
        self.region = rescaled(region)
        self._choice, self._subject, self._most_nodes = engine, subject, most_nodes
        self._engines: dict[str, Engine] = {}

    def maximize(self, problem: Problem, box: tuple[Floats, Floats], clock: Clock) -> Solution:
        """The global maximum within a box."""
        scaled, scale = self._scaled(problem)
        solution = self._search(scaled, box, clock)
        if solution.x is None:
            return solution
        value = problem.value(solution.x)
        return replace(solution, value=value, bound=value + max(0.0, solution.bound - solution.value) / scale)

    def improve(self, problem: Problem, x: Floats, clock: Clock) -> Floats:
        """The best continuous variables near a feasible `x`, or `x` itself. Nothing is proved."""
        better = self._clean(self._scaled(problem)[0], x, self.region.lower, self.region.upper, clock)
        return x if better is None else better

    def _scaled(self, problem: Problem) -> tuple[Problem, float]:
        varying = Problem(self.region, problem.tape, problem.objective - problem.objective.constant)
        scale = scale_of(varying.quadratic or varying.objective)
        return varying if scale == 1 else Problem(self.region, problem.tape, varying.objective * scale), scale

    def _search(self, problem: Problem, box: tuple[Floats, Floats], clock: Clock) -> Solution:
        best, bound, reason = INFEASIBLE, -math.inf, ""
        pending, repairs = [box], 0
        while pending:
            lower, upper = pending.pop()
            claimed = self._solve(problem, lower, upper, clock)
            if claimed.ending is Ending.UNBOUNDED:
                return claimed
            if claimed.x is None:
                bound, reason = max(bound, claimed.bound), reason or claimed.reason
                continue
            x = self._clean(problem, claimed.x, lower, upper, clock)
            if x is not None and problem.value(x) > best.value:
                best = Solution(Ending.FEASIBLE, x, problem.value(x))
            reach = best.value + (0.0 if best.x is None else _noise(problem, best.x))
            if claimed.bound <= reach:
                continue
            branches = self._branches(claimed.x, lower, upper) if claimed.value > reach else []
            repairs += len(branches)
            if branches and repairs <= _MOST_REPAIRS:
                pending += branches
            else:
                bound = max(bound, claimed.bound)
                reason = reason or claimed.reason or "the solver's optimum holds only within its tolerances"
        if best.x is None:
            return INFEASIBLE if bound == -math.inf else Solution(Ending.FAILED, reason=reason)
        if is_at_a_pole(problem, best.x):
            bound, reason = (
                math.inf,
                "the best point found is next to a division by zero or a log(0); bound the variables away from it",
            )
        return replace(best, bound=max(bound, best.value), reason=reason)

    def _solve(self, problem: Problem, lower: Floats, upper: Floats, clock: Clock) -> Solution:
        if np.array_equal(lower, upper):
            value = problem.value(lower)
            feasible = self.region.contains(lower) and math.isfinite(value)
            return Solution(Ending.FEASIBLE, lower, value, value) if feasible else INFEASIBLE
        problem = _without_constants(problem, lower, upper)
        name = self._choice
        if name == "auto":
            if problem.is_concave_quadratic and not np.any(self.region.integer & (lower < upper)):
                solution = self._engine("highs").solve(problem, lower, upper, clock)
                if solution.ending is not Ending.FAILED:
                    return solution
            name = "scip"
        try:
            return self._engine(name).solve(problem, lower, upper, clock)
        except UnsupportedError as error:
            remedy = (
                "Write it with binary variables, or with abs, exp, log and powers."
                if "function" in str(error)
                else "Use engine='scip', or leave the engine to 'auto'."
            )
            raise GameError(f"Engine '{name}' cannot solve {self._subject}: it {error}.\n{remedy}") from None

    def _engine(self, name: str) -> Engine:
        # A solver's library is loaded only when a problem needs it.
        if name not in self._engines:
            if name == "highs":
                from pyomo_games.engines.highs import Highs

                self._engines[name] = Highs(self.region)
            elif name == "scip":
                from pyomo_games.engines.scip import Scip

                self._engines[name] = Scip(self.region, self._most_nodes)
            else:
                from pyomo_games.engines.bridge import Bridge

                self._engines[name] = Bridge(name, self.region)
        return self._engines[name]

    def _clean(self, problem: Problem, x: Floats, lower: Floats, upper: Floats, clock: Clock) -> Floats | None:
        """Round the integers, and solve for the continuous variables to full precision. None if infeasible."""
        region = self.region
        rounded = np.clip(np.where(region.integer, np.round(x), x), lower, upper) + 0.0
        held = np.where(region.integer, rounded, lower), np.where(region.integer, rounded, upper)
        candidates = [rounded]
        if not np.array_equal(*held):
            rest = _without_constants(problem, *held)
            exact = self._engine("highs").solve(rest, *held, clock) if rest.is_concave_quadratic else None
            if exact is not None and exact.ending is Ending.INFEASIBLE:
                return None
            if exact is not None and exact.x is not None:
                candidates.insert(0, np.clip(exact.x, *held) + 0.0)
            else:
                sharp = polish(problem, rounded, *held)
                is_worse = problem.value(sharp) < problem.value(rounded) - _noise(problem, rounded)
                candidates.insert(int(is_worse), sharp)
        return next((y for y in candidates if region.contains(y) and math.isfinite(problem.value(y))), None)

    def _branches(self, x: Floats, lower: Floats, upper: Floats) -> list[tuple[Floats, Floats]]:
        """Split the box on the integer variable that is most to blame: below, above and at its rounded value."""
        region = self.region
        open_ = region.integer & (lower < upper)
        blame = np.where(open_, np.abs(x - np.round(x)), 0.0)
        if not blame.any():
            for row in region.violated_rows(x):
                used = region.tape.variables(row.form)
                blame[used] = open_[used] * (1 + np.abs(x[used]))
        if not blame.any():
            return []
        column = int(blame.argmax())
        value = float(np.round(x[column]))
        boxes = []
        for least, most in ((lower[column], value - 1), (value + 1, upper[column]), (value, value)):
            if least <= most:
                boxes.append((lower.copy(), upper.copy()))
                boxes[-1][0][column], boxes[-1][1][column] = least, most
        return boxes


def is_at_a_pole(problem: Problem, x: Floats) -> bool:
    """SCIP stays 1e-9 away from a pole, and calls that point optimal."""
    tape, region, point = problem.tape, problem.region, Point(problem.tape, x)
    for symbol in tape.needs(problem.objective):
        atom = tape.atom(symbol)
        rewarded = atom.function == "log" and problem.objective.terms.get((symbol,), 0.0) < 0
        if (rewarded or (atom.function == "pow" and atom.arguments[1].constant < 0)) and abs(
            point.value(atom.arguments[0])
        ) < 1e-7:
            least, most = Ranges(tape, *region.implied_bounds).of(atom.arguments[0])
            if least <= 0 <= most:
                return True
    return False


def _noise(problem: Problem, x: Floats) -> float:
    used = problem.tape.variables(problem.objective)
    whole = problem.is_linear and problem.region.integer[used].all()
    size = float(Point(problem.tape, x).magnitude(problem.objective))
    return _NOISE + (1e-12 if whole else _NOISE / 10) * (size if math.isfinite(size) else 0.0)


def _without_constants(problem: Problem, lower: Floats, upper: Floats) -> Problem:
    """Put in the variables that the bounds fix, so that only the free ones decide the class of problem."""
    fixed = lower == upper
    if not fixed.any() or problem.quadratic is None or not fixed[problem.quadratic.symbols].any():
        return problem
    terms: Terms = {}
    for monomial, value in problem.quadratic.terms.items():
        free = tuple(symbol for symbol in monomial if not fixed[symbol])
        terms[free] = terms.get(free, 0.0) + value * math.prod(lower[symbol] for symbol in monomial if fixed[symbol])
    return Problem(problem.region, problem.tape, Form(terms))
