"""Write forms as the expressions of another library, such as Pyomo or SCIP."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from itertools import groupby
from typing import Any

import pyomo.core as pyo

from pyomo_games.algebra.forms import Form, Tape
from pyomo_games.algebra.steps import STEPS

StandIn = Callable[[int, Any], Any]
_PYOMO_STEPS: dict[str, Callable[..., Any]] = {
    "if": lambda test, yes, no: pyo.Expr_if(test >= 0.5, yes, no),
    "negative": lambda value: pyo.Expr_if(value >= 0, 0, 1),
    "floor": pyo.floor,
    "ceil": pyo.ceil,
}


def _itself(symbol: int, expression: Any) -> Any:
    return expression


class UnwritableError(Exception):
    """A form holds a function, named in the message, that solvers cannot optimise globally."""


class Writer:
    """Writes a tape's forms over `variables`.

    `functions` are the library's `sum` (of an iterable), `exp`, `log`, `sin` and `cos`. The other
    functions are built from these. With `fraction`, `require` and `is_count`, which make a variable from 0 to 1, add a
    constraint and recognise a whole number from 0, a share becomes a variable. `step(symbol, arguments)` writes
    a choice or a step, and `power` replaces `**`.
    `stand_in` may replace an atom's expression, say by a new variable.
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
        self._power = functions.get("power", pow)

    def write(self, form: Form) -> Any:
        """The expression of a form."""
        for symbol in self._tape.needs(form, self._atoms.__contains__):
            atom = self._tape.atom(symbol)
            arguments = [part.constant if part.is_constant else self._polynomial(part) for part in atom.arguments]
            if (
                atom.function == "share"
                and "fraction" in self._functions
                and (step := self._least_step(atom.arguments[0]))
            ):
                self._atoms[symbol] = self._share(arguments[0], arguments[1], step)
            elif atom.function in STEPS and "step" in self._functions:
                self._atoms[symbol] = self._functions["step"](symbol, arguments)
            else:
                self._atoms[symbol] = self._stand_in(symbol, self._apply(atom.function, arguments))
        return self._polynomial(form)

    def _least_step(self, attraction: Form) -> float:
        """The least positive value of an attraction that is linear in whole numbers from 0, or 0 for any other."""
        flat = self._tape.expand(attraction)
        if self._tape.degree(flat) > 1 or not all(
            self._functions["is_count"](self._variables[j]) for j in flat.symbols
        ):
            return 0.0
        return max(0.0, min(flat.terms.values()))

    def _share(self, own: Any, rivals: Any, step: float) -> Any:
        """A new variable for a share, which unlike the ratio is defined where nobody attracts."""
        fraction = self._functions["fraction"]()
        self._functions["require"](fraction * (own + rivals) - own == 0)
        self._functions["require"](step * fraction - own <= 0)
        return fraction

    def _polynomial(self, form: Form) -> Any:
        def term(monomial: tuple[int, ...], product: Any) -> Any:
            for symbol, repeats in groupby(monomial):
                factor = self._variables[symbol] if symbol < self._tape.size else self._atoms[symbol]
                count = len(list(repeats))
                product = product * (factor if count == 1 else self._power(factor, count))
            return product

        return self._functions["sum"](term(monomial, float(value)) for monomial, value in form.terms.items())

    def _apply(self, function: str, arguments: list[Any]) -> Any:
        first, exp = arguments[0], self._functions["exp"]
        match function:
            case "sum":
                return first
            case "share":
                return first / (first + arguments[1])
            case "abs":
                return abs(first)
            case "exp" | "log" | "sin" | "cos":
                return self._functions[function](first)
            case "pow" if isinstance(arguments[1], float):
                return self._power(first, arguments[1])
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


def pyomo_writer(tape: Tape, variables: Sequence[Any], stand_in: StandIn = _itself, block: Any = None) -> Writer:
    """A writer of Pyomo expressions. On `block`, if there is one, it puts the variables and rows of shares."""
    functions: dict[str, Callable[..., Any]] = {
        "sum": sum,
        "exp": pyo.exp,
        "log": pyo.log,
        "sin": pyo.sin,
        "cos": pyo.cos,
        "step": lambda symbol, arguments: _PYOMO_STEPS[tape.atom(symbol).function](*arguments),
    }
    if block is not None:
        block.share, block.defines_share = pyo.VarList(bounds=(0, 1)), pyo.ConstraintList()
        functions |= {"fraction": block.share.add, "require": block.defines_share.add}
        functions["is_count"] = lambda variable: variable.is_integer() and variable.has_lb() and variable.lb >= 0
    return Writer(tape, variables, functions, stand_in)
