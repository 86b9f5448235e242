"""Choices and steps in a SCIP model, by indicator constraints, which need no bounds."""

from typing import Any

import pyscipopt

from pyomo_games.algebra.forms import Tape
from pyomo_games.algebra.problem import Region
from pyomo_games.algebra.steps import grain


class Indicators:
    """Gives each of a tape's steps a variable. Exactly at a step of a continuous argument it may take either value."""

    def __init__(self, model: Any, tape: Tape, region: Region) -> None:
        self._model, self._tape, self._integer = model, tape, region.integer

    def write(self, symbol: int, arguments: list[Any]) -> Any:
        """The variable for an atom, given the expressions of its arguments."""
        model, atom = self._model, self._tape.atom(symbol)
        first, *branches = map(self._linear, arguments)
        # Dual reductions leave it open whether a problem is infeasible or unbounded, and can lose an indicator.
        model.setParams({"misc/allowstrongdualreds": False, "misc/allowweakdualreds": False})
        if atom.function == "if":
            value = model.addVar(lb=None)
            for branch, side in zip(branches, self._either(1 - first, first), strict=True):
                model.addConsIndicator(value - branch <= 0, side)
                model.addConsIndicator(branch - value <= 0, side)
            return value
        gap = grain(self._tape, atom.arguments[0], self._integer)
        if atom.function == "negative":
            return self._either(first + gap, -first)[0]
        level = model.addVar(vtype="I", lb=None)
        model.addCons(pyscipopt.ExprCons(first - level if atom.function == "floor" else level - first, 0, 1 - gap))
        return level

    def _either(self, first: Any, second: Any) -> list[Any]:
        """Two binaries of which one is 1, and then its expression is at most 0."""
        sides = [self._model.addVar(vtype="B") for _ in range(2)]
        self._model.addCons(sides[0] + sides[1] == 1)
        for side, expression in zip(sides, (first, second), strict=True):
            self._model.addConsIndicator(expression <= 0, side)
        return sides

    def _linear(self, expression: Any) -> Any:
        if isinstance(expression, float) or (isinstance(expression, pyscipopt.Expr) and expression.degree() <= 1):
            return expression
        variable = self._model.addVar(lb=None)
        self._model.addCons(variable == expression)
        return variable
