"""Recover exact numbers from floats. Arrays of them have dtype `object` and hold Python integers."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyomo_games.algebra.forms import Flags, Floats, Form, Ints

Wholes = NDArray[Any]
# A fraction with a denominator up to the first number is recognised through a relative error of the second.
_READINGS = ((1_000, 1e-13), (10_000_000, 2.5e-16))
_MOST_BITS = 256


def fraction(value: float) -> Fraction:
    """The number that a float stands for: 0.1 + 0.2 is 3/10, and 1 / 3 is a third."""
    if value == int(value):
        return Fraction(int(value))
    written = Fraction(repr(float(value)))
    if len(repr(float(value)).partition("e")[0].strip("-0.")) <= 15:
        return written
    simple = _simple_fraction(value, abs(value))
    return written if simple is None else simple


def _simple_fraction(value: float, size: float) -> Fraction | None:
    for denominator, error in _READINGS:
        guess = Fraction(value).limit_denominator(denominator)
        if abs(float(guess) - value) <= error * size:
            return guess
    return None


def wholes(values: Floats) -> Wholes:
    """The numbers that the floats stand for, times their common denominator."""
    if not np.any(values % 1) and np.abs(values).max(initial=0) < 2**62:
        return values.astype(np.int64).astype(object)
    distinct, places = np.unique(values, return_inverse=True)
    return _scaled([fraction(value) for value in distinct.tolist()])[places].reshape(values.shape)


def _scaled(fractions: list[Fraction]) -> Wholes:
    common = math.lcm(*(value.denominator for value in fractions))
    return np.array([value.numerator * (common // value.denominator) for value in fractions], dtype=object)


def rounded_wholes(values: Floats) -> tuple[Wholes, bool]:
    """Computed values, such as ratios or logarithms, as multiples of one unit, and whether that is exact.

    Values that are not simple fractions are rounded to 12 digits of the largest, such that those
    which differ only by rounding stay equal.
    """
    distinct, places = np.unique(values, return_inverse=True)
    size = float(np.abs(distinct).max(initial=0)) or 1.0
    fractions, common = [], 1
    for value in distinct.tolist():
        guess = Fraction(int(value)) if value == int(value) else _simple_fraction(value, abs(value))
        common = 0 if guess is None else math.lcm(common, guess.denominator)
        if guess is None or common.bit_length() > _MOST_BITS:
            break
        fractions.append(guess)
    else:
        return _scaled(fractions)[places].reshape(values.shape), True
    return in_steps(values / size, 2**40).astype(object), False


def in_steps(values: Floats, steps: int) -> Ints:
    """Values of at most 1 in size as multiples of `1 / steps`. Those that differ only by rounding get the same."""
    distinct, places = np.unique(values, return_inverse=True)
    starts = np.diff(distinct, prepend=-np.inf) > 1e-14
    return np.round(distinct[starts] * steps).astype(np.int64)[np.cumsum(starts) - 1][places].reshape(values.shape)


def to_floats(values: Wholes) -> Floats:
    """The integers as floats, divided by one positive number if they are too large."""
    shift = max(0, int(np.abs(values).max(initial=0)).bit_length() - 500)
    return (values >> shift if shift else values).astype(float)


def in_lowest_terms(rows: Wholes) -> Wholes:
    """Each row divided by the greatest common divisor of its entries."""
    divisors = np.array([math.gcd(*row) or 1 for row in rows.tolist()], dtype=object)
    return rows // divisors[:, None]


def echelon(matrix: Wholes) -> tuple[Wholes, list[int]]:
    """A basis of the rows, and for each the column in which it is positive and the others are zero."""
    rows, pivots = matrix[(matrix != 0).any(axis=1)], list[int]()
    while len(pivots) < len(rows):
        top = len(pivots)
        column = int(np.flatnonzero(rows[top] != 0)[0])
        pivot = rows[top] * (1 if rows[top, column] > 0 else -1)
        touched = rows[:, column] != 0
        rows[touched] = in_lowest_terms(rows[touched] * pivot[column] - rows[touched, column, None] * pivot)
        rows[top] = pivot
        pivots.append(column)
        rows = rows[(rows != 0).any(axis=1)]
    return rows, pivots


def rank(matrix: Wholes) -> int:
    """The rank of a matrix of integers."""
    return len(echelon(matrix if len(matrix) <= matrix.shape[1] else matrix.T)[1])


def has_near_zero(values: Wholes, sizes: Any) -> bool:
    """Whether a value is not 0, but so small beside its size that rounding at 12 digits may have made it so."""
    return bool(np.any((values != 0) & (np.abs(values) * 10**10 < sizes)))


def common_step(form: Form, integer: Flags, finest: float) -> float:
    """The greatest number of which each change in a polynomial in whole numbers is a multiple.

    It is 0 for any other form, or if it would be less than `finest` times the largest coefficient.
    """
    values = [value for monomial, value in form.terms.items() if monomial]
    if not values or form.symbols[-1] >= len(integer) or not integer[form.symbols].all():
        return 0.0
    largest = max(map(abs, values))
    ratios = [Fraction(value / largest).limit_denominator(round(1 / finest)) for value in values]
    parts = math.lcm(*(ratio.denominator for ratio in ratios))
    is_exact = all(abs(ratio - value / largest) < 1e-13 for ratio, value in zip(ratios, values, strict=True))
    return largest / parts if is_exact and parts * finest <= 1 else 0.0


@dataclass(frozen=True)
class Resolution:
    """How a sum of terms is read, so that payoffs which tie on paper tie here, whatever has cancelled in them.

    Rounding has moved such a sum by at most `noise`. Its true value is a multiple of `step`, unless that is 0.
    """

    noise: float
    step: float

    @staticmethod
    def of(coefficients: Floats | None, size: float) -> "Resolution":
        """For terms of up to this size, which are these coefficients times whole numbers, or for None anything."""
        noise, distinct = 1e-14 * size, np.unique(np.abs(np.zeros(0) if coefficients is None else coefficients))
        if not len(distinct) or not size:
            return Resolution(noise, 0.0)
        parts = 1
        for ratio in (distinct / distinct[-1]).tolist():
            if abs(ratio * parts - round(ratio * parts)) > 1e-14 * parts:
                parts *= Fraction(ratio * parts).limit_denominator(10**6).denominator
            if parts > 10**6 or abs(ratio * parts - round(ratio * parts)) > 1e-14 * parts:
                return Resolution(noise, 0.0)
        step = float(distinct[-1]) / parts
        return Resolution(noise, step if step > 1e3 * noise else 0.0)

    def read(self, values: Floats) -> Floats:
        """Sums or differences of the terms, without their rounding as far as that is known."""
        return np.round(values / self.step) * self.step if self.step else np.where(abs(values) > self.noise, values, 0)
