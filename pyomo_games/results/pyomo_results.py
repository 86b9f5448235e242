"""The face that results show to Pyomo's own tools."""

from typing import Any

from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from pyomo_games.modeling import solver_interface as modern
from pyomo_games.modeling.internals import key_by_name
from pyomo_games.results.equilibrium import Equilibrium

_Modern = modern.TerminationCondition
_CONDITIONS = {
    "solved": (
        TerminationCondition.optimal,
        _Modern.convergenceCriteriaSatisfied,
        modern.SolutionStatus.optimal,
    ),
    "no_equilibrium": (
        TerminationCondition.infeasible,
        _Modern.provenInfeasible,
        modern.SolutionStatus.noSolution,
    ),
    "unproven": (TerminationCondition.feasible, _Modern.unknown, modern.SolutionStatus.feasible),
    "not_found": (TerminationCondition.noSolution, _Modern.unknown, modern.SolutionStatus.noSolution),
}
_STOPS = {
    "time": (TerminationCondition.maxTimeLimit, _Modern.maxTimeLimit),
    "interrupt": (TerminationCondition.userInterrupt, _Modern.interrupted),
}


class PyomoResults:
    """What `check_optimal_termination`, `model.solutions.load_from` and `pyomo solve` read."""

    status: Any
    message: str
    method: str
    seconds: float
    equilibria: list[Equilibrium]
    _stopped: str

    @property
    def termination_condition(self) -> Any:
        """The status in the words of Pyomo's newer solver interface."""
        return _STOPS.get(self._stopped, _CONDITIONS[self.status])[1]

    @property
    def solution_status(self) -> Any:
        """Optimal only when the status is `"solved"`."""
        return _CONDITIONS[self.status][2]

    @property
    def solver(self) -> Any:
        """The `solver` section of Pyomo's classic results."""
        return self._classic([]).solver

    @property
    def solution(self) -> Any:
        """The equilibria as Pyomo's classic solutions, in a new list each time."""
        return self._classic(self.equilibria).solution

    def write(self, **options: Any) -> None:
        """Write the results as Pyomo's classic `SolverResults.write` does."""
        self._classic(self.equilibria).write(**options)

    def _classic(self, equilibria: list[Equilibrium]) -> Any:
        results = SolverResults()
        results.solver.name = f"nash.{self.method}"
        results.solver.status = SolverStatus.ok if self.status == "solved" else SolverStatus.warning
        results.solver.termination_condition = _STOPS.get(self._stopped, _CONDITIONS[self.status])[0]
        results.solver.message = f"{self.status} {self.message}".strip()
        results.solver.wallclock_time = self.seconds
        for equilibrium in equilibria:
            solution = Solution()
            key_by_name(solution)
            solution.status = SolutionStatus.optimal if self.status == "solved" else SolutionStatus.feasible
            solution.gap = equilibrium.regret
            solution.message = "pure equilibrium" if equilibrium.is_pure else "expected values of a mixed equilibrium"
            for player, payoff in zip(equilibrium._game.players, equilibrium.payoffs.values(), strict=True):
                solution.objective[player.objective.name] = {"Value": payoff}
            for variable, value in equilibrium._expected:
                solution.variable[variable.name] = {"Value": value}
            results.solution.insert(solution)
        return results
