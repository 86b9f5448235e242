"""Search the unknowns by solving a master problem, and adding the cuts that its answer calls for."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.core as pyo

from pyomo_games.algebra.clock import Clock, OutOfTimeError
from pyomo_games.algebra.forms import Floats, Form
from pyomo_games.algebra.problem import Problem, Row
from pyomo_games.algebra.writer import pyomo_writer
from pyomo_games.compiler.compile import compile_problem
from pyomo_games.compiler.observations import Unknown
from pyomo_games.engines.optimizer import Optimizer
from pyomo_games.game.game import columns_of
from pyomo_games.methods.inverse.evidence import Witness
from pyomo_games.transforms.inverse import InverseMaster

# With continuous decisions the cuts converge only in the limit.
_MOST_ROUNDS = 500
_MOST_ROUNDS_FOR_AN_END = 12
_GAP = 1e-7


class MasterSearch:
    """The master's optimum bounds the least regret from below, and its point gives an upper bound. They meet.

    Cuts that are linear in the unknowns make it an LP. Others are written by binary expansion if `expands`,
    and otherwise as they are, for SCIP.
    """

    def __init__(
        self,
        witnesses: list[Witness],
        unknowns: list[Unknown],
        expands: bool,
        engine: str,
        clock: Clock,
        note: Callable[[str], None],
    ) -> None:
        self._witnesses, self._unknowns, self._expands = witnesses, unknowns, expands
        self._engine, self._clock, self._note = engine, clock, note
        self._model: Any = pyo.ConcreteModel()
        self._master = InverseMaster(self._model, unknowns, len(witnesses))
        self._written = [0] * len(witnesses)
        self.loss, self.minimisers, self.remark = math.inf, list[Floats](), ""

    def run(self) -> str:
        """Find one minimiser. Gives why it is not proved, or nothing."""
        for number in range(_MOST_ROUNDS):
            self._note(f"inverse_cuts: round {number + 1}, least regret {self.loss:.6g}")
            problem, columns = self._compiled()
            solution = self._optimizer(problem).maximize(problem, self._clock)
            if solution.x is None:
                return f"the master problem could not be solved ({solution.reason})"
            values, cuts = self._on_the_grid(solution.x[columns]), sum(self._written)
            self.minimisers = self.minimisers or [values]
            loss = sum(witness.regret(values, exactly=True) for witness in self._witnesses)
            if loss < self.loss:
                self.loss, self.minimisers = loss, [values]
            if self.loss <= max(0.0, -solution.bound) + self._slack:
                return ""
            if sum(len(witness.cuts) for witness in self._witnesses) == cuts:
                return "the master problem's bound stays below the regret, within the engine's tolerance"
        return f"the cuts did not close in {_MOST_ROUNDS} rounds"

    @property
    def _slack(self) -> float:
        return _GAP * sum(witness.size for witness in self._witnesses)

    def ranges(self) -> Floats:
        """For each unknown, the least and the most at which the cuts allow the least regret.

        Replies at each end get some chances to cut it off.
        """
        ends = np.array([[unknown.low, unknown.high] for unknown in self._unknowns])
        try:
            for place, side in np.ndindex(ends.shape) if not self._expands else ():
                for _ in range(_MOST_ROUNDS_FOR_AN_END):
                    if (values := self._farthest(place, 2.0 * side - 1)) is None:
                        break
                    ends[place, side], cuts = values[place], sum(self._written)
                    loss = sum(witness.regret(values, exactly=True) for witness in self._witnesses)
                    if loss <= self.loss + self._slack or sum(len(w.cuts) for w in self._witnesses) == cuts:
                        break
        except OutOfTimeError:
            self.remark = "The search was stopped before all ranges were narrowed."
        return ends

    def _farthest(self, place: int, sign: float) -> Floats | None:
        problem, columns = self._compiled()
        region = problem.region.with_rows([Row(problem.objective, -self.loss - self._slack, math.inf)])
        extreme = Problem(region, problem.tape, Form({(columns[place],): sign}))
        solution = self._optimizer(extreme).maximize(extreme, self._clock)
        return self._on_the_grid(solution.x[columns]) if solution.x is not None and solution.is_optimal else None

    def _optimizer(self, problem: Problem) -> Optimizer:
        return Optimizer(problem.region, self._engine if problem.is_linear else "auto", "the inverse master problem")

    def _on_the_grid(self, values: Floats) -> Floats:
        pairs = zip(self._unknowns, values.tolist(), strict=True)
        return np.array(
            [x if u.step is None else round(u.low + u.step * round((x - u.low) / u.step), 12) for u, x in pairs]
        )

    def _compiled(self) -> tuple[Problem, list[int]]:
        model = self._model
        for number, witness in enumerate(self._witnesses):
            for cut in witness.cuts[self._written[number] :]:
                self._clock.check()
                if self._expands or cut.is_linear:
                    self._master.add(number, cut.gain)
                else:
                    model.rows.add(
                        model.regret[number]
                        >= pyomo_writer(cut.gain.tape, list(model.value.values())).write(cut.gain.form)
                    )
            self._written[number] = len(witness.cuts)
        problem, variables = compile_problem(model)
        columns = columns_of(variables)
        return problem, [columns[id(value)] for value in model.value.values()]
