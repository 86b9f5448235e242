"""One optimisation problem, as the engines take it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_games.algebra.forms import Flags, Floats, Form, Ints, Point, Tape, Terms
from pyomo_games.algebra.stack import Stack, across, sums

# How far a row may be off, relative to the size of its terms: with continuous variables in it, and without.
_SLACK = 1e-7
_INTEGER_SLACK = 1e-12
#: A binary's coefficient is a big-M at this many times those of the row's other variables.
BIG_M = 1e4


@dataclass(frozen=True)
class Row:
    """The constraint `lower <= form <= upper`. `source` is the component that it came from."""

    form: Form
    lower: float
    upper: float
    source: Any = None


@dataclass(frozen=True)
class LinearRows:
    """Linear constraints `lower <= A x <= upper`, with `A` as triplets in row order."""

    row: Ints
    column: Ints
    value: Floats
    lower: Floats
    upper: Floats
    size: int

    def dense(self) -> Floats:
        """The matrix `A`."""
        matrix = np.zeros((len(self.lower), self.size))
        matrix[self.row, self.column] = self.value
        return matrix

    def by_row(self, entries: Floats) -> Floats:
        """Sum one number for each triplet over the rows."""
        return np.bincount(self.row, entries, len(self.lower)).astype(float)


@dataclass(frozen=True, eq=False)
class Region:
    """A feasible set: bounds, integrality and rows over the variables of a tape."""

    tape: Tape
    lower: Floats
    upper: Floats
    integer: Flags
    rows: tuple[Row, ...] = ()

    @property
    def size(self) -> int:
        """The number of variables."""
        return len(self.lower)

    @cached_property
    def binary(self) -> Flags:
        """Which variables can only be 0 or 1."""
        return self.integer & (self.lower >= 0) & (self.upper <= 1)

    @cached_property
    def _sorted_rows(self) -> tuple[list[Row], list[Row]]:
        linear = [self.tape.degree(row.form) <= 1 for row in self.rows]
        return (
            [row for row, flag in zip(self.rows, linear, strict=True) if flag],
            [row for row, flag in zip(self.rows, linear, strict=True) if not flag],
        )

    @property
    def nonlinear(self) -> list[Row]:
        """The rows that are not linear."""
        return self._sorted_rows[1]

    @property
    def linear_rows(self) -> list[Row]:
        """The others, in the order of `linear`."""
        return self._sorted_rows[0]

    @cached_property
    def linear(self) -> LinearRows:
        """The linear rows as arrays."""
        rows = self.linear_rows
        stack = Stack.of([self.tape.expand(row.form) for row in rows])
        columns = across(np.maximum, stack.monomials, -1)
        constants = sums(stack.rows, stack.coefficients * (columns < 0), len(rows))
        entries = np.flatnonzero(columns >= 0)
        entries = entries[np.argsort(stack.rows[entries], kind="stable")]
        return LinearRows(
            stack.rows[entries],
            columns[entries],
            stack.coefficients[entries],
            np.array([row.lower for row in rows]) - constants,
            np.array([row.upper for row in rows]) - constants,
            self.size,
        )

    @cached_property
    def implied_bounds(self) -> tuple[Floats, Floats]:
        """The variables' bounds, tightened by what each linear row implies."""
        rows = self.linear
        lower, upper = self.lower.copy(), self.upper.copy()
        for _ in range(10 if len(rows.row) else 0):
            before = lower.copy(), upper.copy()
            for value, limit in ((rows.value, rows.upper), (-rows.value, -rows.lower)):
                least = value * np.where(value > 0, lower[rows.column], upper[rows.column])
                endless = np.isinf(least)
                least[endless] = 0.0
                others = rows.by_row(least)[rows.row] - least
                known = (rows.by_row(endless * 1.0)[rows.row] == endless) & np.isfinite(limit[rows.row])
                slack = 1e-9 * (rows.by_row(np.abs(least))[rows.row] + np.abs(limit[rows.row]))
                reach = (limit[rows.row] - others + slack) / value
                np.minimum.at(upper, rows.column[known & (value > 0)], reach[known & (value > 0)])
                np.maximum.at(lower, rows.column[known & (value < 0)], reach[known & (value < 0)])
            lower = np.where(self.integer, np.ceil(lower), lower) + 0.0
            upper = np.where(self.integer, np.floor(upper), upper) + 0.0
            if np.array_equal(before, (lower, upper)) or np.any(lower > upper):
                break
        return lower, upper

    @property
    def endless(self) -> Flags:
        """Which variables can take infinitely many values, given their bounds, stated or implied."""
        lower, upper = self.implied_bounds
        return ~((self.integer & np.isfinite(upper - lower)) | (self.lower == self.upper))

    def with_rows(self, rows: list[Row], tape: Tape | None = None) -> Region:
        """The region cut by more rows, which may use the atoms of a longer tape."""
        return replace(self, tape=tape or self.tape, rows=(*self.rows, *rows))

    def violated_rows(self, x: Floats, slack: float = _SLACK) -> list[Row]:
        """The rows that `x` breaks by more than rounding, whatever units they are written in."""
        if not self.rows:
            return []
        found = [self.linear_rows[index] for index in self._broken(x, slack)]
        point = Point(self.tape, x)
        for row in self.nonlinear:
            value = point.value(row.form)
            whole = self.integer[self.tape.variables(row.form)].all()
            size, big = point.magnitude(row.form), self._big_ms_in(row.form, x)
            size = max(size - big - min(abs(row.form.constant), big), 0.0) + 1e-7 * big
            margin = (_INTEGER_SLACK if whole else slack) * (size + unit_of(row.form))
            if not (np.isfinite(value) and row.lower - margin <= value <= row.upper + margin):
                found.append(row)
        return found

    def _big_ms_in(self, form: Form, x: Floats) -> float:
        """The size at `x` of a nonlinear row's terms in one binary that dwarf its other coefficients."""
        lone = {m: abs(c) for m, c in form.terms.items() if len(m) == 1 and m[0] < self.size and self.binary[m[0]]}
        others = max((abs(c) for m, c in form.terms.items() if m and m not in lone), default=0.0) if lone else 0.0
        return float(sum(size * abs(x[j]) for (j,), size in lone.items() if size >= BIG_M * others))

    def big_ms(self, ratio: float) -> Flags:
        """Which entries of the linear rows are of a binary, and `ratio` times those of the row's other variables."""
        linear, largest = self.linear, np.zeros(len(self.linear.lower))
        sizes, is_binary = np.abs(linear.value), self.binary[linear.column]
        np.maximum.at(largest, linear.row, sizes * ~is_binary)
        return np.asarray(is_binary & (largest > 0)[linear.row] & (sizes >= ratio * largest[linear.row]))

    def gates(self, ratio: float) -> Flags:
        """Which linear rows have one side, and such an entry."""
        linear = self.linear
        has_one = np.bincount(linear.row[self.big_ms(ratio)], minlength=len(linear.lower)) > 0
        return np.asarray(has_one & (np.isinf(linear.lower) != np.isinf(linear.upper)))

    @cached_property
    def _is_big_m(self) -> Flags:
        return self.big_ms(BIG_M)

    def _broken(self, x: Floats, slack: float) -> Ints:
        """The numbers of the linear rows among those."""
        linear = self.linear
        terms = linear.value * x[linear.column]
        # A big-M cancels exactly, so it must not widen the room of its row by more than rounding.
        big = linear.by_row(np.abs(terms) * self._is_big_m)
        activity, size = linear.by_row(terms), linear.by_row(np.abs(terms) * np.where(self._is_big_m, 1e-6, 1.0))
        with np.errstate(invalid="ignore"):
            misses = np.fmax(linear.lower - activity, activity - linear.upper)
        if not np.any(misses > min(slack, _INTEGER_SLACK) * size):
            return linear.row[:0]
        # A continuous variable near zero is still only known to an absolute tolerance.
        reach = np.abs(self.implied_bounds).max(axis=0)
        doubt = np.where(self.integer, 0.0, np.where(reach > 1e-11, np.minimum(reach, 1.0), 1.0))
        loose = linear.by_row(np.minimum(np.abs(linear.value) * doubt[linear.column], 1.0))
        size += np.maximum(np.abs([row.form.constant for row in self.linear_rows]) - big, 0.0)
        room = np.where(loose > 0, slack * (size + loose), _INTEGER_SLACK * size) + 1e-14 * big
        empty = np.bincount(linear.row, minlength=len(room)) == 0
        room[empty] = np.maximum(room[empty], _INTEGER_SLACK)
        return np.flatnonzero(misses > room)

    def violated_bounds(self, x: Floats, slack: float = _SLACK) -> Ints:
        """The variables that are out of bounds, or not whole where they must be."""
        span = np.where(self.upper > self.lower, self.upper - self.lower, 1.0)
        room = slack * np.where(self.integer, 1.0, np.maximum(np.minimum(span, 1.0), np.abs(x)))
        fractional = self.integer & (np.abs(x - np.round(x)) > slack)
        return np.flatnonzero(~((x >= self.lower - room) & (x <= self.upper + room)) | fractional)

    def contains(self, x: Floats, slack: float = _SLACK) -> bool:
        """Whether `x` is feasible."""
        return not len(self.violated_bounds(x, slack)) and not self.violated_rows(x, slack)


def unit_of(form: Form) -> float:
    """What counts as one for a form: 1, or its largest coefficient if all are smaller."""
    return min(1.0, max((abs(value) for monomial, value in form.terms.items() if monomial), default=1.0))


def largest_coefficient(form: Form) -> float:
    """The size of a form in variables of size one, without its constant."""
    return max((abs(value) for monomial, value in form.terms.items() if monomial), default=abs(form.constant)) or 1.0


@dataclass(frozen=True, eq=False)
class Problem:
    """Maximise `objective` over `region`. `tape` holds the region's atoms and the objective's."""

    region: Region
    tape: Tape
    objective: Form

    def value(self, x: Floats) -> float:
        """The objective at a point."""
        return float(Point(self.tape, x).value(self.objective))

    @cached_property
    def quadratic(self) -> Form | None:
        """The objective multiplied out, if it is at most quadratic. Squares of binaries are linear."""
        if self.tape.degree(self.objective) > 2:
            return None
        form = self.tape.expand(self.objective)
        return without_binary_powers(form, self.region.binary) if self.tape.is_plain(form) else None

    @property
    def is_linear(self) -> bool:
        """Whether the objective and all rows are linear."""
        return not self.region.nonlinear and self.quadratic is not None and self.quadratic.order < 2

    @cached_property
    def is_concave_quadratic(self) -> bool:
        """Whether the rows are linear and the objective is proved concave and at most quadratic."""
        return not self.region.nonlinear and self.quadratic is not None and is_concave(self.quadratic)


def without_binary_powers(form: Form, binary: Flags) -> Form:
    """The same function on feasible points: a power of a binary variable is the variable."""
    if form.order < 2 or not binary.any():
        return form
    terms: Terms = {}
    for monomial, value in form.terms.items():
        if len(set(monomial)) < len(monomial):
            repeats = zip(monomial, (-1, *monomial), strict=False)
            monomial = tuple(s for s, before in repeats if s != before or s >= len(binary) or not binary[s])
        terms[monomial] = terms.get(monomial, 0.0) + value
    return Form(terms)


def is_concave(form: Form) -> bool:
    """Whether a plain form of order at most two is concave."""
    pairs = {monomial: value for monomial, value in form.terms.items() if len(monomial) == 2}
    if any(value > 0 for (first, second), value in pairs.items() if first == second):
        return False
    crossed = sorted({symbol for first, second in pairs if first != second for symbol in (first, second)})
    if any((symbol, symbol) not in pairs for symbol in crossed):
        return False
    excess = {symbol: pairs[symbol, symbol] for symbol in crossed}
    for pair, value in pairs.items():
        for symbol in pair if pair[0] != pair[1] else ():
            excess[symbol] += abs(value) / 2
    # A dominant diagonal settles it, and spares the eigenvalues of a large sparse matrix.
    if all(value <= 0 for value in excess.values()):
        return True
    place = {symbol: index for index, symbol in enumerate(crossed)}
    matrix = np.zeros((len(crossed), len(crossed)))
    for (first, second), value in pairs.items():
        if first in place:
            matrix[place[first], place[second]] -= value
    matrix += matrix.T
    # With a unit diagonal the test does not depend on the variables' units.
    scale = np.sqrt(np.diag(matrix))
    matrix /= np.outer(scale, scale)
    return bool(np.linalg.eigvalsh(matrix)[0] >= -1e-14 * np.abs(matrix).sum(axis=1).max())
