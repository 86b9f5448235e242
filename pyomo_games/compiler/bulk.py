"""Read the long sums of a dense model straight into arrays."""

import struct
from collections.abc import Callable, Mapping, Sequence
from itertools import repeat
from operator import is_
from typing import Any

import numpy as np
from pyomo.core.expr import (
    LinearExpression,
    MonomialTermExpression,
    NegationExpression,
    ProductExpression,
    SumExpression,
)
from pyomo.core.expr.numvalue import native_numeric_types

from pyomo_games.algebra.forms import Floats, Form, Ints, Terms
from pyomo_games.algebra.packed import PackedForm
from pyomo_games.algebra.stack import padded, sums
from pyomo_games.modeling.internals import factors_and_variables

# Below this many terms a dict is faster: in a linear sum, and in a sum of products.
_LONG, _MANY_PRODUCTS = 64, 2_000
# The search for a dense part looks at so many terms of a sum, and so deep.
_GLANCE = 3

# For each term its first variable, or -1 if it is linear; its second; and its coefficient.
_Chunk = tuple[Ints, Ints, Floats]


class BulkReader:
    """`columns` maps the `id` of a Var to its symbol."""

    def __init__(self, columns: Mapping[int, int]) -> None:
        self._columns = columns
        self._latest: tuple[list[Any], Ints] = [], np.zeros(0, dtype=np.int64)

    def read(self, node: Any, add: Callable[[Any, float, Terms], None]) -> Form | None:
        """The form of a long linear sum or of a dense quadratic; else None.

        `add(part, weight, terms)` reads whatever else stands in it.
        """
        if not (node.nargs() >= _LONG if node.__class__ is LinearExpression else self._is_dense(node, _GLANCE)):
            return None
        chunks, rest, pending = list[_Chunk](), Terms(), [(node, 1.0)]
        while pending:
            part, weight = pending.pop()
            if part.__class__ is SumExpression:
                others = self._products(part.args, weight, chunks) if part.nargs() >= _MANY_PRODUCTS else part.args
                pending += zip(reversed(others), repeat(weight))
            elif scaled := _scaled(part):
                pending.append((scaled[0], weight * scaled[1]))
            else:
                column, linear = self._factors(part) or (-1, part)
                if linear.__class__ is not LinearExpression or (found := self._linear(linear)) is None:
                    add(part, weight, rest)
                    continue
                chunks.append((np.full(len(found[0]), column), found[0], weight * found[1]))
                terms = Terms()
                for term in found[2]:
                    add(term, weight, terms)
                for monomial, value in terms.items():
                    key = monomial if column < 0 else tuple(sorted((*monomial, column)))
                    rest[key] = rest.get(key, 0.0) + value
        return _total(chunks, Form(rest)) if chunks else Form(rest)

    def _is_dense(self, node: Any, depth: int) -> bool:
        """Whether a glance finds a variable times a long sum, or very many products of two variables."""
        if node.__class__ is not SumExpression:
            scaled = _scaled(node) if depth else None
            return scaled is not None and self._is_dense(scaled[0], depth - 1)
        count = node.nargs()
        if count >= _MANY_PRODUCTS and (middle := node.arg(count // 2)).__class__ is ProductExpression:
            return middle.arg(0).__class__ is MonomialTermExpression or bool(self._factors(middle))
        parts = node.args if count <= _GLANCE else map(node.arg, (0, count // 2, count - 1))
        return any(self._factors(part) or (depth and self._is_dense(part, depth - 1)) for part in parts)

    def _products(self, terms: Sequence[Any], weight: float, chunks: list[_Chunk]) -> list[Any]:
        """Add a chunk of the terms `number * variable * variable`, and give the others."""
        column, others, parts = self._columns.get, [], list[Any]()
        for term in terms:
            if type(term) is ProductExpression:
                left, right = term.args
                if type(left) is MonomialTermExpression:
                    factor, variable = left.args
                    first, second = column(id(variable)), column(id(right))
                    if first is not None and second is not None and type(factor) in native_numeric_types:
                        parts += first, second, factor
                        continue
            others.append(term)
        table = np.fromiter(parts, float, len(parts)).reshape(-1, 3)
        chunks += [(table[:, 0].astype(np.int64), table[:, 1].astype(np.int64), weight * table[:, 2])] * bool(parts)
        return others

    def _factors(self, node: Any) -> tuple[int, Any] | None:
        """The variable's column and the sum, if the node is a variable times a long linear sum."""
        for variable, linear in (node.args, node.args[::-1]) if node.__class__ is ProductExpression else ():
            if linear.__class__ is LinearExpression and linear.nargs() >= _LONG and id(variable) in self._columns:
                return self._columns[id(variable)], linear
        return None

    def _linear(self, node: Any) -> tuple[Ints, Floats, list[Any]] | None:
        """Columns, coefficients and the other terms; None if it holds Params or fixed variables as factors."""
        terms, monomial = node.args, MonomialTermExpression
        factors, variables = factors_and_variables([term for term in terms if type(term) is monomial])
        if len(factors) < _LONG // 2:
            return None
        # As a rule they are one constant at the end.
        others = [term for term in terms[len(factors) :] if type(term) is not monomial]
        if len(others) + len(factors) < len(terms):
            others = [term for term in terms if type(term) is not monomial]
        try:
            # This is the quickest way to an array. Pyomo refuses to make a number of what can change, such as a Param.
            values = np.frombuffer(struct.pack(f"{len(factors)}d", *factors))
        except (struct.error, OverflowError):
            return None
        # The rows of a dense matrix name the same variables in the same order.
        known, places = self._latest
        if len(known) != len(variables) or not all(map(is_, known, variables)):
            places = np.fromiter(map(self._columns.get, map(id, variables), repeat(-1)), np.int64, len(variables))
            if places.min() < 0:
                return None
            self._latest = variables, places
        return places, values, others


def _scaled(node: Any) -> tuple[Any, float] | None:
    """The expression and the number, if the node is their product."""
    if node.__class__ is NegationExpression:
        return node.arg(0), -1.0
    if node.__class__ is ProductExpression and node.arg(0).__class__ in native_numeric_types:
        return node.arg(1), float(node.arg(0))
    return None


def _total(chunks: list[_Chunk], rest: Form) -> Form:
    """The sum of `rest` and the chunks."""
    (firsts, places, values), *more = chunks
    if not more and not rest.terms and firsts[0] < 0 and values.all() and (places[1:] > places[:-1]).all():
        return PackedForm(places[:, None], values)
    short = rest if rest.order <= 2 else Form()
    pairs = padded(short.arrays[0], 2)
    last = pairs[:, 1], pairs[:, 0], short.arrays[1]
    firsts, seconds, values = map(np.concatenate, zip(*chunks, last, strict=True))
    firsts, seconds = firsts + 1, seconds + 1
    stride = max(firsts.max(), seconds.max()) + 1
    keys = np.minimum(firsts, seconds) * stride + np.maximum(firsts, seconds)
    # Where a table of all pairs is small, it spares the sorting.
    keys, places = (np.arange(stride**2), keys) if stride**2 < 10 * len(keys) else np.unique(keys, return_inverse=True)
    totals = sums(places, values, len(keys))
    kept = np.flatnonzero(totals != 0)
    low, high = np.divmod(keys[kept], stride)
    monomials = np.column_stack([np.where(low > 0, low, high), np.where(low > 0, high, 0)]) - 1
    packed = PackedForm(monomials, totals[kept])
    return packed if short is rest else packed + rest
