"""Many polynomials as one array of terms, and the joins that do algebra on such arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyomo_games.algebra.forms import Flags, Floats, Form, Ints, pack

# A form with this many terms keeps its own arrays, which are then not built again.
_PACKED = 200


def runs(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Ranges laid end to end: for each member, the number of its range and the member itself."""
    which = np.repeat(np.arange(len(counts)), counts)
    return which, np.arange(len(which)) + (starts - np.cumsum(counts) + counts)[which]


def sums(places: Ints, values: Floats, count: int) -> Floats:
    """The total of the values at each of `count` places."""
    return np.bincount(places, values, count).astype(float, copy=False)


def across(operation: np.ufunc, table: NDArray[Any], initial: Any) -> NDArray[Any]:
    """Reduce each row of a narrow table. Column by column this is several times faster than numpy's way."""
    return reduce(operation, table.T, np.full(len(table), initial))


def padded(monomials: Ints, width: int) -> Ints:
    """The same monomials in at least this many columns."""
    if monomials.shape[1] >= width:
        return monomials
    wider = np.full((len(monomials), width), -1)
    wider[:, : monomials.shape[1]] = monomials
    return wider


def products(*factors: Ints) -> Ints:
    """Monomials multiplied row by row, each with its symbols in falling order."""
    used = [column for factor in factors for column in factor.T if column.max(initial=-1) >= 0]
    if len(used) < 2:
        return np.array(used, dtype=np.int64).reshape(len(used), len(factors[0])).T
    if len(used) == 2:
        high, low = np.maximum(*used), np.minimum(*used)
        return np.array([high, low] if low.max() >= 0 else [high]).T
    ordered = np.sort(np.column_stack(used), axis=1)[:, ::-1]
    return ordered[:, : (ordered.max(axis=0) >= 0).sum()]


class Lookup:
    """Finds all places at which whole numbers stand in `keys`."""

    def __init__(self, keys: Ints) -> None:
        self._order = np.argsort(keys, kind="stable")
        self._sorted = keys[self._order]

    def matches(self, wanted: Ints) -> tuple[Ints, Ints]:
        """Each pair of a place in `wanted` and a place in the keys that hold the same number."""
        starts = np.searchsorted(self._sorted, wanted)
        which, places = runs(starts, np.searchsorted(self._sorted, wanted, "right") - starts)
        return which, self._order[places]


@dataclass(frozen=True, eq=False)
class Stack:
    """`count` polynomials. A term has the number of its polynomial, a monomial as by `pack`, and a coefficient.

    Terms stand in any order, and those with the same monomial add up.
    """

    rows: Ints
    monomials: Ints
    coefficients: Floats
    count: int

    @staticmethod
    def of(forms: Sequence[Form]) -> Stack:
        """These forms in their order."""
        lengths = np.array([form.length for form in forms], dtype=np.int64)
        short = np.flatnonzero(lengths < _PACKED)
        terms = [forms[row].terms for row in short.tolist()]
        coefficients = np.fromiter(chain.from_iterable(map(dict.values, terms)), float)
        parts = [Stack(np.repeat(short, lengths[short]), pack([*chain.from_iterable(terms)]), coefficients, len(forms))]
        for row in np.flatnonzero(lengths >= _PACKED).tolist():
            parts.append(Stack(np.full(lengths[row], row), *forms[row].arrays, len(forms)))
        return Stack.total(parts)

    @staticmethod
    def total(parts: Sequence[Stack]) -> Stack:
        """The sum of some stacks, polynomial by polynomial."""
        if len(parts) == 1:
            return parts[0]
        width = max(part.monomials.shape[1] for part in parts)
        return Stack(
            np.concatenate([part.rows for part in parts]),
            np.concatenate([padded(part.monomials, width) for part in parts]),
            np.concatenate([part.coefficients for part in parts]),
            max(part.count for part in parts),
        )

    def terms(self, chosen: Ints | Flags) -> Stack:
        """Only these terms."""
        places = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        return Stack(self.rows[places], self.monomials.take(places, axis=0), self.coefficients[places], self.count)

    def moved(self, rows: Ints, count: int) -> Stack:
        """The same terms in other polynomials."""
        return Stack(rows, self.monomials, self.coefficients, count)

    def scaled(self, factors: Floats | float) -> Stack:
        """Each term times its factor."""
        return Stack(self.rows, self.monomials, self.coefficients * factors, self.count)

    def times(self, other: Stack) -> Stack:
        """Each term times the other stack's term at the same place."""
        monomials = products(self.monomials, other.monomials)
        return Stack(self.rows, monomials, self.coefficients * other.coefficients, self.count)

    def renamed(self, symbols: Ints) -> Stack:
        """The same with `symbols[s]` for each symbol `s`."""
        return Stack(self.rows, np.append(symbols, -1)[self.monomials], self.coefficients, self.count)

    @cached_property
    def lookup(self) -> Lookup:
        """Finds the terms of polynomials."""
        return Lookup(self.rows)

    def take(self, rows: Ints) -> Stack:
        """These polynomials, in this order."""
        which, terms = self.lookup.matches(rows)
        return Stack(which, self.monomials[terms], self.coefficients[terms], len(rows))

    def merged(self) -> Stack:
        """The same with like terms added up, without zeros, and in order."""
        if not len(self.rows):
            return self
        table = np.column_stack([self.rows, products(self.monomials)])
        order = np.lexsort(table.T[::-1])
        table = table[order]
        heads = np.flatnonzero(np.append(True, (table[1:] != table[:-1]).any(axis=1)))
        totals = np.add.reduceat(self.coefficients[order], heads)
        return Stack(table[heads, 0], table[heads, 1:], totals, self.count).terms(totals != 0)

    def partials(self) -> tuple[Stack, Ints]:
        """The terms of the derivatives, and the symbol by which each was taken while the others are held still."""
        parts, symbols = [self.terms(self.rows[:0])], [self.rows[:0]]
        for place in range(self.monomials.shape[1]):
            real = np.flatnonzero(self.monomials[:, place] >= 0)
            others = np.delete(self.monomials, place, axis=1).take(real, axis=0)
            parts.append(Stack(self.rows[real], others, self.coefficients[real], self.count))
            symbols.append(self.monomials[:, place][real])
        return Stack.total(parts[1:] or parts), np.concatenate(symbols)

    def term_values(self, symbols: Floats) -> Floats:
        """The value of each term. The last of the symbols' values must be one."""
        values = self.coefficients
        for column in self.monomials.T:
            values = values * symbols[column]
        return values

    def values(self, symbols: Floats, absolute: bool = False) -> Floats:
        """The value of each polynomial, or the sum of its terms' absolute values."""
        terms = self.term_values(symbols)
        return sums(self.rows, np.abs(terms) if absolute else terms, self.count)

    def slopes(self, symbols: Floats) -> tuple[Ints, Ints, Floats]:
        """Triplets of polynomial, symbol and partial derivative, with repeats that add up."""
        partials, columns = self._partials
        return partials.rows, columns, partials.term_values(symbols)

    @cached_property
    def _partials(self) -> tuple[Stack, Ints]:
        return self.partials()
