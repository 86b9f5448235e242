"""Odd powers for SCIP. Where the base can be negative, SCIP 10's cuts on one can remove the optimum.

So such a power is written as the base times a power of a new variable, which equals the base's square.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

import pyscipopt


class OddPowers:
    """Writes powers and sums in one model. `is_signed` says whether one of its variables can be negative."""

    def __init__(self, model: Any, is_signed: Callable[[Any], bool]) -> None:
        self._model, self._is_signed = model, is_signed
        self._powers: dict[tuple[int, int], Any] = {}

    def power(self, base: Any, exponent: float) -> Any:
        """A power of any expression."""
        if exponent > 1 and exponent % 2 == 1 and isinstance(base, pyscipopt.scip.GenExpr):
            base = self._named(base)
        return self._rewritten(base**exponent)

    def total(self, terms: Iterable[Any]) -> Any:
        """A sum, whose terms may hold odd powers that arose as products were multiplied out."""
        return pyscipopt.quicksum(map(self._rewritten, terms))

    def _named(self, expression: Any) -> Any:
        variable = self._model.addVar(lb=None)
        self._model.addCons(variable == expression)
        return variable

    def _rewritten(self, expression: Any) -> Any:
        if not isinstance(expression, pyscipopt.Expr) or expression.degree() < 3:
            return expression
        return pyscipopt.quicksum(self._product(term.vartuple, value) for term, value in expression.terms.items())

    def _product(self, factors: tuple[Any, ...], product: Any) -> Any:
        variables = {factor.ptr(): factor for factor in factors}
        for key, count in Counter(factor.ptr() for factor in factors).items():
            variable = variables[key]
            if count > 1 and count % 2 and self._is_signed(variable):
                product = product * self._odd(variable, count)
            else:
                product = product * variable**count
        return product

    def _odd(self, variable: Any, exponent: int) -> Any:
        if (key := (variable.ptr(), exponent)) not in self._powers:
            self._powers[key] = power = self._named(variable * self._named(variable**2) ** (exponent // 2))
            # The power itself gives much sharper bounds near 0. So it stays, as a row that yields no cuts.
            self._model.addCons(power == variable**exponent, separate=False, enforce=False, check=False)
        return self._powers[key]
