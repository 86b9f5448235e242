"""Read the long sums of a dense model straight into arrays."""

from collections.abc import Callable, Mapping
from itertools import repeat
from operator import is_
from typing import Any

import numpy as np
from pyomo.core.expr import LinearExpression, MonomialTermExpression, ProductExpression, SumExpression
from pyomo.core.expr.numvalue import native_numeric_types

from pyomo_games.algebra.forms import Floats, Form, Ints, Terms
from pyomo_games.algebra.packed import PackedForm
from pyomo_games.algebra.stack import padded, sums

# Below this many terms a dict is faster.
_LONG = 64


class BulkReader:
    """`columns` maps the `id` of a Var to its symbol."""

    def __init__(self, columns: Mapping[int, int]) -> None:
        self._columns = columns
        self._latest: tuple[list[Any], Ints] = [], np.zeros(0, dtype=np.int64)

    def read(self, node: Any, add: Callable[[Any, float, Terms], None]) -> Form | None:
        """The form of a long linear sum, or of a sum that starts with a variable times such a sum; else None.

        `add(part, weight, terms)` reads whatever else stands in it.
        """
        if node.__class__ is LinearExpression and node.nargs() >= _LONG:
            parts = [node]
        elif node.__class__ is SumExpression and self._factors(node.arg(0)):
            parts = node.args
        else:
            return None
        chunks, rest = list[tuple[int, Ints, Floats]](), Terms()
        for part in parts:
            column, linear = (-1, part) if part is node else self._factors(part) or (-1, None)
            if linear is None or (found := self._linear(linear)) is None:
                add(part, 1.0, rest)
                continue
            chunks.append((column, *found[:2]))
            others = Terms()
            for term in found[2]:
                add(term, 1.0, others)
            for monomial, value in others.items():
                key = monomial if column < 0 else tuple(sorted((*monomial, column)))
                rest[key] = rest.get(key, 0.0) + value
        return _total(chunks, Form(rest)) if chunks else Form(rest)

    def _factors(self, node: Any) -> tuple[int, Any] | None:
        """The variable's column and the sum, if the node is a variable times a long linear sum."""
        for variable, linear in (node.args, node.args[::-1]) if node.__class__ is ProductExpression else ():
            if linear.__class__ is LinearExpression and linear.nargs() >= _LONG and id(variable) in self._columns:
                return self._columns[id(variable)], linear
        return None

    def _linear(self, node: Any) -> tuple[Ints, Floats, list[Any]] | None:
        """Columns, coefficients and the other terms; None if it holds Params or fixed variables as factors."""
        parts, others, monomial = list[Any](), [], MonomialTermExpression
        for term in node.args:
            if type(term) is monomial:
                parts += term.args
            else:
                others.append(term)
        factors, variables = parts[::2], parts[1::2]
        if len(factors) < _LONG // 2 or not native_numeric_types.issuperset(map(type, factors)):
            return None
        # The rows of a dense matrix name the same variables in the same order.
        known, places = self._latest
        if len(known) != len(variables) or not all(map(is_, known, variables)):
            places = np.fromiter(map(self._columns.get, map(id, variables), repeat(-1)), np.int64, len(variables))
            if places.min() < 0:
                return None
            self._latest = variables, places
        return places, np.fromiter(factors, float, len(factors)), others


def _total(chunks: list[tuple[int, Ints, Floats]], rest: Form) -> Form:
    """The sum of `rest` and of each chunk's variable, or one for -1, times its linear form."""
    (column, places, values), *more = chunks
    if not more and not rest.terms and column < 0 and values.all() and (places[1:] > places[:-1]).all():
        return PackedForm(places[:, None], values)
    short = rest if rest.order <= 2 else Form()
    pairs = padded(short.arrays[0], 2)
    firsts = np.concatenate([*(np.full(len(places), column) for column, places, _ in chunks), pairs[:, 1]]) + 1
    seconds = np.concatenate([*(places for _, places, _ in chunks), pairs[:, 0]]) + 1
    stride = max(firsts.max(), seconds.max()) + 1
    keys, places = np.unique(np.minimum(firsts, seconds) * stride + np.maximum(firsts, seconds), return_inverse=True)
    totals = sums(places, np.concatenate([*(values for _, _, values in chunks), short.arrays[1]]), len(keys))
    low, high = np.divmod(keys[totals != 0], stride)
    monomials = np.column_stack([np.where(low > 0, low, high), np.where(low > 0, high, 0)]) - 1
    packed = PackedForm(monomials, totals[totals != 0])
    return packed if short is rest else packed + rest
