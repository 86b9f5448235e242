"""Prove single terms concave by the rules of composition: Cobb-Douglas, CES, and a logarithm or root of a concave sum.

A function has the degree `k` if it is the `k`-th power of a concave function that is not negative. So it is concave
for `k` up to 1, and convex for `k` below 0. Degrees of one sign add up in a product, as a geometric mean is concave.
A sum with positive weights has its terms' farthest degree, as a power mean with an exponent up to 1 is concave.
A logarithm or a fractional power of a concave function has a value on a convex set, and that is all that counts.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from pyomo_games.algebra.forms import Floats, Form, Ints, Monomial, Tape
from pyomo_games.optimality.ownership import NOBODY, SEVERAL

# Exponents that are meant to add up to 1 may miss it by rounding.
_ONE = 1 + 1e-15
_MOST_TERMS, _DEEPEST = 1_000_000, 50


class _Shape(NamedTuple):
    is_concave: bool
    is_convex: bool
    degree: float = math.nan


_UNKNOWN = _Shape(False, False)
# The terms of a form by their owner, and the owners of those that are negative now.
_Index = tuple[dict[int, list[tuple[Monomial, float]]], set[int]]


class Compositions:
    """The symbols have these `values` and `owners`. A player moves its own variables, and not below `lower`."""

    def __init__(self, tape: Tape, values: Floats, owners: Ints, lower: Floats) -> None:
        self._tape, self._values, self._owners, self._lower = tape, values.tolist(), owners.tolist(), lower.tolist()
        self._shapes: dict[tuple[int, int], _Shape | None] = {}
        self._indexes: dict[int, _Index] = {}
        self._left, self._depth = _MOST_TERMS, 0

    def is_concave(self, player: int, symbols: Iterable[int], coefficient: float) -> bool:
        """Whether a term is proved concave in the player's decisions."""
        shape = self._term(player, symbols, coefficient)[1]
        return shape is None or shape.is_concave

    def _term(self, player: int, symbols: Iterable[int], number: float) -> tuple[float, _Shape | None]:
        """The factor that the player cannot move, and the term's shape, which is None for a constant."""
        self._left -= 1
        shapes = []
        for symbol in symbols:
            if (shape := self._symbol(player, symbol)) is None:
                number *= self._values[symbol]
            else:
                shapes.append(shape)
        if not shapes:
            return number, None
        degrees = [shape.degree for shape in shapes]
        whole = shapes[0] if len(shapes) == 1 else _of_degree(sum(degrees) if _agree(degrees) else math.nan)
        if number >= 0:
            return number, whole
        return number, _Shape(whole.is_convex, whole.is_concave) if number < 0 else _UNKNOWN

    def _symbol(self, player: int, symbol: int) -> _Shape | None:
        if self._owners[symbol] not in (player, SEVERAL):
            return None
        if symbol < self._tape.size:
            return _Shape(True, True, 1.0 if self._lower[symbol] >= 0 else math.nan)
        if (player, symbol) not in self._shapes:
            self._depth += 1
            is_affordable = self._left > 0 and self._depth < _DEEPEST
            self._shapes[player, symbol] = self._atom(player, symbol) if is_affordable else _UNKNOWN
            self._depth -= 1
        return self._shapes[player, symbol]

    def _atom(self, player: int, symbol: int) -> _Shape | None:
        atom = self._tape.atom(symbol)
        inner, *others = (self._sum(player, argument) for argument in atom.arguments)
        if any(other is not None for other in others):
            return _UNKNOWN
        if inner is None or atom.function == "sum":
            return inner
        if atom.function == "log":
            return _Shape(inner.is_concave or inner.degree > 0, inner.degree < 0)
        if atom.function == "exp":
            return _Shape(False, inner.is_convex)
        if atom.function == "pow" and atom.arguments[1].is_constant:
            return _power(inner, atom.arguments[1].constant)
        return _UNKNOWN

    def _sum(self, player: int, form: Form) -> _Shape | None:
        by_owner, negative = self._index(form)
        terms = [self._term(player, *term) for owner in (player, SEVERAL) for term in by_owner.get(owner, ())]
        if not (shapes := [shape for _, shape in terms if shape is not None]):
            return None
        is_concave, is_convex = all(shape.is_concave for shape in shapes), all(shape.is_convex for shape in shapes)
        degrees = [shape.degree for shape in shapes]
        is_positive = negative <= {player, SEVERAL} and all(number >= 0 for number, _ in terms)
        if not is_positive or not _agree(degrees):
            return _Shape(is_concave, is_convex)
        is_single = len(terms) == len(form.terms) == 1
        return _Shape(is_concave, is_convex, max(degrees, key=abs) if is_single or max(degrees) <= _ONE else math.nan)

    def _index(self, form: Form) -> _Index:
        if id(form) not in self._indexes:
            by_owner, negative = self._indexes[id(form)] = {}, set()
            for monomial, value in form.terms.items():
                owners = {self._owners[symbol] for symbol in monomial} - {NOBODY} or {NOBODY}
                owner = owners.pop() if len(owners) == 1 else SEVERAL
                by_owner.setdefault(owner, []).append((monomial, value))
                if not value * math.prod(self._values[symbol] for symbol in monomial) >= 0:
                    negative.add(owner)
        return self._indexes[id(form)]


def _agree(degrees: list[float]) -> bool:
    return all(degree > 0 for degree in degrees) or all(degree < 0 for degree in degrees)


def _of_degree(degree: float) -> _Shape:
    return _Shape(0 < degree <= _ONE, degree < 0, degree)


def _power(base: _Shape, exponent: float) -> _Shape:
    is_signed, is_fraction = math.isnan(base.degree), exponent % 1 != 0
    shape = _of_degree(exponent if is_signed and base.is_concave and is_fraction else base.degree * exponent)
    grows = exponent > 1 and base.is_convex and (not is_signed or (base.is_concave and exponent % 2 != 1))
    return shape._replace(is_convex=shape.is_convex or grows)
