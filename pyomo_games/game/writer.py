"""Write forms as the expressions of another library, such as Pyomo or SCIP."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from itertools import groupby
from typing import Any

import pyomo.core as pyo

from pyomo_games.game.algebra import Form, Tape

StandIn = Callable[[int, Any], Any]


def _itself(symbol: int, expression: Any) -> Any:
    return expression


class UnwritableError(Exception):
    """A form holds a function, named in the message, that solvers cannot optimise globally."""


class Writer:
    """Writes a tape's forms over `variables`.

    `functions` are the library's `sum` (of an iterable), `exp`, `log`, `sin` and `cos`. The other
    functions are built from these. `stand_in` may replace an atom's expression, say by a new variable.
    """

    def __init__(
        self,
        tape: Tape,
        variables: Sequence[Any],
        functions: Mapping[str, Callable[..., Any]],
        stand_in: StandIn = _itself,
    ) -> None:
        self._tape, self._variables, self._functions, self._stand_in = tape, variables, functions, stand_in
        self._atoms: dict[int, Any] = {}

    def write(self, form: Form) -> Any:
        """The expression of a form."""
        for symbol in self._tape.needs(form, self._atoms.__contains__):
            atom = self._tape.atom(symbol)
            arguments = [part.constant if part.is_constant else self._polynomial(part) for part in atom.arguments]
            self._atoms[symbol] = self._stand_in(symbol, self._apply(atom.function, arguments))
        return self._polynomial(form)

    def _polynomial(self, form: Form) -> Any:
        def term(monomial: tuple[int, ...], product: Any) -> Any:
            for symbol, repeats in groupby(monomial):
                factor = self._variables[symbol] if symbol < self._tape.size else self._atoms[symbol]
                count = len(list(repeats))
                product = product * (factor if count == 1 else factor**count)
            return product

        return self._functions["sum"](term(monomial, float(value)) for monomial, value in form.terms.items())

    def _apply(self, function: str, arguments: list[Any]) -> Any:
        first, exp = arguments[0], self._functions["exp"]
        match function:
            case "sum":
                return first
            case "abs":
                return abs(first)
            case "exp" | "log" | "sin" | "cos":
                return self._functions[function](first)
            case "pow" if isinstance(arguments[1], float):
                return first ** arguments[1]
            case "pow" if not isinstance(first, float):
                return exp(arguments[1] * self._functions["log"](first))
            case "pow" if first > 0:
                return exp(arguments[1] * math.log(first))
            case "tan":
                return self._functions["sin"](first) / self._functions["cos"](first)
            case "sinh" | "cosh":
                return 0.5 * exp(first) + (0.5 if function == "cosh" else -0.5) * exp(-first)
            case "tanh":
                return 1 - 2 / (exp(2 * first) + 1)
            case "max" | "min":
                half = 0.5 if function == "max" else -0.5
                return reduce(lambda a, b: 0.5 * (a + b) + half * abs(a - b), arguments)
        raise UnwritableError("Expr_if" if function in ("if", "negative") else function)


def pyomo_writer(tape: Tape, variables: Sequence[Any], stand_in: StandIn = _itself) -> Writer:
    """A writer of Pyomo expressions."""
    return Writer(
        tape, variables, {"sum": sum, "exp": pyo.exp, "log": pyo.log, "sin": pyo.sin, "cos": pyo.cos}, stand_in
    )
