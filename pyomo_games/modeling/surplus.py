"""The consumers' surplus under an inverse demand, as a Pyomo expression that follows its mutable Params."""

from collections.abc import Callable
from functools import cache
from itertools import zip_longest
from typing import Any

import pyomo.core as pyo
from pyomo.core import expr as nodes
from pyomo.core.expr import numeric_expr
from pyomo.core.expr.numvalue import native_numeric_types

Primitive = Callable[[Any], Any]
_HIGHEST_DEGREE = 8
_NODES = 32


class _NoFormulaError(Exception):
    """The curve has no antiderivative among those known here."""


def consumer_surplus(price: Any, total: Any) -> Any:
    """The area between the curve `price`, which is an expression in the named Expression `total`, and its level there.

    It is exact for sums of polynomials and of powers, logarithms, exponentials and kinks of linear terms. Any other
    curve gets Gauss's rule. Where the area from 0 is infinite, as under `1 / total`, it is taken from 1.
    """
    curve = _Curve(total)
    if (coefficients := curve.polynomial(price)) is not None:
        return sum(-k / (k + 1) * c * total ** (k + 1) for k, c in enumerate(coefficients) if k)
    try:
        area = curve.primitive(price)(total)
    except _NoFormulaError:
        area = total * sum(weight * curve.at(price, share * total) for share, weight in _gauss_rule())
    return area - price * total


@cache
def _gauss_rule() -> list[tuple[float, float]]:
    """Points in (0, 1) with their weights. They crowd near 0, where a curve may be steep."""
    from numpy.polynomial.legendre import leggauss

    return [(((x + 1) / 2) ** 2, w * (x + 1) / 2) for x, w in zip(*(v.tolist() for v in leggauss(_NODES)), strict=True)]


def _when(test: Any, yes: Any, no: Any) -> Any:
    return pyo.Expr_if(test, yes, no) if hasattr(test, "is_expression_type") else yes if test else no


def _larger(first: Any, second: Any, sign: int = 1) -> Any:
    return (first + second + sign * abs(first - second)) / 2


class _Curve:
    """Takes apart expressions in one total. All else in them counts as a coefficient."""

    def __init__(self, total: Any) -> None:
        self._total = total

    def at(self, node: Any, quantity: Any) -> Any:
        if node is self._total:
            return quantity
        if self._is_free(node):
            return node
        parts = [self.at(part, quantity) for part in node.args]
        return parts[0] if node.is_named_expression_type() else node.create_node_with_local_data(tuple(parts))

    def _is_free(self, node: Any) -> bool:
        if node is self._total:
            return False
        is_leaf = node.__class__ in native_numeric_types or not getattr(node, "is_expression_type", bool)()
        return is_leaf or all(map(self._is_free, node.args))

    def polynomial(self, node: Any) -> list[Any] | None:
        """The coefficients, the constant first."""
        if node is self._total:
            return [0, 1]
        if self._is_free(node):
            return [node]
        parts = [part for part in map(self.polynomial, node.args) if part is not None]
        if len(parts) < node.nargs():
            return None
        if isinstance(node, nodes.SumExpression) or node.is_named_expression_type():
            return [sum(like) for like in zip_longest(*parts, fillvalue=0)]
        if isinstance(node, nodes.NegationExpression):
            return [-c for c in parts[0]]
        if isinstance(node, nodes.DivisionExpression) and len(parts[1]) == 1:
            return [c / node.args[1] for c in parts[0]]
        if isinstance(node, nodes.PowExpression) and node.args[1].__class__ in native_numeric_types:
            if node.args[1] not in range(_HIGHEST_DEGREE + 1):
                return None
            parts = parts[:1] * int(node.args[1])
        elif not isinstance(node, nodes.ProductExpression):
            return None
        product: list[Any] = [1]
        for part in parts:
            pairs = [(i + j, a * b) for i, a in enumerate(product) for j, b in enumerate(part)]
            product = [sum(c for k, c in pairs if k == degree) for degree in range(len(product) + len(part) - 1)]
        return product

    def _line(self, node: Any) -> list[Any]:
        coefficients = self.polynomial(node)
        if coefficients is None or len(coefficients) != 2 or pyo.value(coefficients[1], exception=False) == 0:
            raise _NoFormulaError
        return coefficients

    def primitive(self, node: Any) -> Primitive:
        """The area under a curve from 0 to a quantity."""
        if (coefficients := self.polynomial(node)) is not None:
            return lambda q: sum(c / (k + 1) * q ** (k + 1) for k, c in enumerate(coefficients))
        arguments = list(node.args)
        if isinstance(node, nodes.SumExpression) or node.is_named_expression_type():
            parts = [self.primitive(part) for part in arguments]
            return lambda q: sum(part(q) for part in parts)
        if (scaled := self._scaled(node)) is not None:
            inner = self.primitive(scaled[1])
            return lambda q: scaled[0] * inner(q)
        if isinstance(node, nodes.Expr_ifExpression):
            return self._piecewise(*arguments)
        if isinstance(node, numeric_expr.MaxExpression | numeric_expr.MinExpression) and len(arguments) == 2:
            middle, gap = self.primitive(sum(arguments) / 2), self.primitive(abs(arguments[0] - arguments[1]) / 2)
            return lambda q: middle(q) + gap(q) * (1 if node.getname() == "max" else -1)
        if isinstance(node, nodes.PowExpression) and self._is_free(arguments[0]):
            return self.primitive(pyo.exp(pyo.log(arguments[0]) * arguments[1]))
        if node.getname() not in ("exp", "log", "abs"):
            return self._power_primitive(*self._power(node))
        start, slope = self._line(arguments[0])
        if node.getname() == "log":
            first = start * pyo.log(_when(start == 0, 1, start))
            return lambda q: ((start + slope * q) * pyo.log(start + slope * q) - first) / slope - q
        outer = pyo.exp if node.getname() == "exp" else lambda u: u * abs(u) / 2
        return lambda q: (outer(start + slope * q) - outer(start)) / slope

    def _scaled(self, node: Any) -> tuple[Any, Any] | None:
        """A coefficient, and what it multiplies."""
        if isinstance(node, nodes.NegationExpression):
            return -1, node.args[0]
        if isinstance(node, nodes.DivisionExpression) and self._is_free(node.args[1]):
            return 1 / node.args[1], node.args[0]
        pairs = (node.args, node.args[::-1]) if isinstance(node, nodes.ProductExpression) else ()
        return next(((factor, rest) for factor, rest in pairs if self._is_free(factor)), None)

    def _power(self, node: Any) -> tuple[Any, list[Any], Any]:
        """A factor, a line and an exponent."""
        if self.polynomial(node) is not None and not isinstance(node, nodes.PowExpression):
            return 1, self._line(node), 1
        if (scaled := self._scaled(node)) is not None:
            factor, line, exponent = self._power(scaled[1])
            return scaled[0] * factor, line, exponent
        if isinstance(node, nodes.DivisionExpression) and self._is_free(node.args[0]):
            factor, line, exponent = self._power(node.args[1])
            return node.args[0] / factor, line, -exponent
        if node.getname() == "sqrt" or (isinstance(node, nodes.PowExpression) and self._is_free(node.args[1])):
            factor, line, exponent = self._power(node.args[0])
            outer = 0.5 if node.getname() == "sqrt" else node.args[1]
            return factor**outer, line, exponent * outer
        raise _NoFormulaError

    def _power_primitive(self, factor: Any, line: list[Any], exponent: Any) -> Primitive:
        start, slope = line
        # Pyomo evaluates both branches of a choice, so each must have a value.
        raised = _when(exponent == -1, 1, exponent + 1)
        away = _when(start == 0, slope, start)
        first = _when(exponent <= -1, away, start)

        def area(q: Any) -> Any:
            base = start + slope * q
            logarithm = pyo.log(_when(exponent == -1, base / away, 1))
            return factor / slope * _when(exponent == -1, logarithm, (base**raised - first**raised) / raised)

        return area

    def _piecewise(self, test: Any, yes: Any, no: Any) -> Primitive:
        if self._is_free(test):
            either = self.primitive(yes), self.primitive(no)
            return lambda q: _when(test, either[0](q), either[1](q))
        if not isinstance(test, nodes.InequalityExpression):
            raise _NoFormulaError
        start, slope = self._line(test.args[0] - test.args[1])
        below, above = map(self.primitive, (yes, no) if pyo.value(slope) > 0 else (no, yes))
        kink = _larger(-start / slope, 0)
        return lambda q: below(_larger(q, kink, -1)) + above(_larger(q, kink)) - above(kink)
