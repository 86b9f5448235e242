"""Write products of bounded integers as linear terms, in a space with more variables."""

import math
from collections.abc import Iterable
from functools import reduce

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats, Form, Monomial, Tape, Terms, accumulate
from pyomo_games.algebra.problem import Region, Row

_MOST_BITS = 12
_MOST_PRODUCTS_IN_A_TERM = 2_000
# Each product takes three rows. With more of them, a solver would spend its time on reading the problem.
_MOST_PRODUCTS = 15_000


class Lifting:
    """A region with its own variables first, then their bits, products of bits, and `spare` binaries.

    The products are those that `forms`, which are written on `tape`, and the region's rows need.
    What is not a short polynomial in small integers stays nonlinear. With `with_bits` every bounded
    integer has bits, so that a point can be cut off.
    """

    def __init__(
        self,
        region: Region,
        tape: Tape,
        forms: Iterable[Form],
        with_bits: bool,
        spare: int = 0,
        clock: Clock | None = None,
    ) -> None:
        self._source, self._size, self._clock = tape, region.size, clock or Clock()
        self._lower, upper = region.implied_bounds
        spans = np.where(region.integer, upper - self._lower, np.inf)
        self._widths = {j: int(spans[j]).bit_length() for j in np.flatnonzero(np.isfinite(spans)).tolist()}
        self._count = region.size
        #: The columns of each integer variable's bits, the lowest first. A binary is its own bit.
        self.bits: dict[int, list[int]] = {}
        self._products: dict[Monomial, int] = {}
        self._linear: dict[Monomial, Form | None] = {}
        for column in self._widths if with_bits else ():
            self._in_bits(column)
        for form in (*forms, *(row.form for row in region.nonlinear)):
            for monomial in tape.expand(form).terms:
                self._clock.check()
                self._linear[monomial] = self._linear.get(monomial) or self._linearized(monomial)
        self.spare = list(range(self._count, self._count + spare))
        extra = self._count + spare - region.size
        self.tape = Tape(region.size + extra)
        rows = [Row(self.form(row.form), row.lower, row.upper, row.source) for row in region.rows]
        self.region = Region(
            self.tape,
            np.concatenate([np.where(region.integer, self._lower, region.lower), np.zeros(extra)]),
            np.concatenate([np.where(region.integer, upper, region.upper), np.ones(extra)]),
            np.concatenate([region.integer, np.ones(extra, dtype=bool)]),
            (*rows, *self._links()),
        )

    def _in_bits(self, column: int) -> Form:
        if column not in self.bits:
            width = self._widths[column]
            if width == 1 and self._lower[column] == 0:
                self.bits[column] = [column]
            else:
                self.bits[column] = list(range(self._count, self._count + width))
                self._count += width
        return Form({(): float(self._lower[column]), **{(bit,): 2.0**k for k, bit in enumerate(self.bits[column])}})

    def _linearized(self, monomial: Monomial) -> Form | None:
        if len(monomial) < 2 or any(self._widths.get(symbol, math.inf) > _MOST_BITS for symbol in monomial):
            return None
        count = math.prod(self._widths[symbol] + bool(self._lower[symbol]) for symbol in monomial)
        if count > min(_MOST_PRODUCTS_IN_A_TERM, _MOST_PRODUCTS - len(self._products)):
            return None
        terms: Terms = {}
        for factors, value in reduce(Form.__mul__, map(self._in_bits, monomial)).terms.items():
            key = tuple(sorted(set(factors)))
            if len(key) > 1:
                if key not in self._products:
                    self._products[key], self._count = self._count, self._count + 1
                key = (self._products[key],)
            accumulate(terms, {key: value}, 1.0)
        return Form(terms)

    def _links(self) -> list[Row]:
        rows = [
            Row(self._in_bits(j) - Form.symbol(j), 0.0, 0.0) for j, bits in self.bits.items() if bits not in ([j], [])
        ]
        for factors, column in self._products.items():
            self._clock.check()
            rows += [Row(Form({(bit,): 1.0, (column,): -1.0}), 0.0, math.inf) for bit in factors]
            rows.append(Row(Form({(column,): -1.0, **{(bit,): 1.0 for bit in factors}}), -math.inf, len(factors) - 1.0))
        return rows

    def form(self, form: Form, source: Tape | None = None) -> Form:
        """A form of the source tape, or of a longer one, in the lifted space."""
        source = source or self._source
        terms: Terms = {}
        self._clock.check()
        for monomial, value in source.expand(form).terms.items():
            linear = self._linear.get(monomial)
            accumulate(terms, (linear or self.tape.transfer(Form({monomial: 1.0}), source, Form.symbol)).terms, value)
        return Form(terms)

    def lift(self, x: Floats) -> Floats:
        """The lifted point of an original one."""
        lifted = np.concatenate([x, np.zeros(self.region.size - self._size)])
        for column, bits in self.bits.items():
            lifted[bits] = [int(x[column] - self._lower[column]) >> k & 1 for k in range(len(bits))]
        for factors, column in self._products.items():
            lifted[column] = lifted[list(factors)].prod()
        return lifted

    def distance(self, x: Floats, columns: Iterable[int]) -> Form:
        """The number of bits in which some variables differ from their values, which `x` lists in the same order."""
        terms: Terms = {(): 0.0}
        for column, value in zip(columns, x.tolist(), strict=True):
            for k, bit in enumerate(self.bits.get(column, ())):
                is_set = int(value - self._lower[column]) >> k & 1
                terms[bit,] = 1.0 - 2 * is_set
                terms[()] += is_set
        return Form(terms)
