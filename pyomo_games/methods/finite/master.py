"""The MIP-Nash model of some tables, compiled for an engine."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from pyomo_games.algebra.forms import Floats
from pyomo_games.compiler.compile import compile_problem
from pyomo_games.engines.base import Solution
from pyomo_games.methods.run import Run
from pyomo_games.traits.indifference import sharpen
from pyomo_games.traits.tables import Tables
from pyomo_games.transforms.mip_nash import formulate


class NashMaster:
    """The transformation's model. Callers add rows to `model.cuts` and set `model.goal`, which is maximised."""

    def __init__(self, run: Run, tables: Tables) -> None:
        self._run, self._tables = run, tables
        self.model: Any = pyo.ConcreteModel()
        formulate(self.model, tables)
        self.model.cuts = pyo.ConstraintList()
        self.model.goal = pyo.Objective(expr=0, sense=pyo.maximize)

    def solve(self) -> Solution:
        """Solve the model, and leave the solution in its variables."""
        problem, variables = compile_problem(self.model)
        solution = self._run.maximize(problem, "the MIP-Nash model")
        for variable, value in zip(variables, () if solution.x is None else solution.x.tolist(), strict=False):
            variable.set_value(value, skip_validation=True)
        return solution

    def weights(self) -> list[Floats]:
        """The solution's probabilities, at full precision."""
        sizes = enumerate(self._tables.sizes)
        return sharpen(
            self._tables, [np.array([self.model.probability[p, s].value for s in range(n)]) for p, n in sizes]
        )

    def played(self) -> list[tuple[int, int]]:
        """The strategies that the solution marks as free of regret."""
        return [index for index, variable in self.model.played.items() if variable.value > 0.5]
