"""Intervals that hold every value of a form on a box, or on many boxes at once."""

from collections.abc import Container
from functools import reduce
from typing import Any

import numpy as np

from pyomo_games.algebra.forms import FUNCTIONS, Form, Monomial, Tape, Terms

Interval = tuple[Any, Any]
_LARGEST = 1e300
_INCREASING = ("sum", "tanh", "sinh", "atan", "asinh", "floor", "ceil", "max", "min")


class Ranges:
    """Interval arithmetic on a tape. `lower[j]` and `upper[j]` are numbers, or arrays with one for each box.

    A range covers the points at which the form is defined. It is rounded like any other arithmetic.
    """

    def __init__(self, tape: Tape, lower: Any, upper: Any) -> None:
        self._tape, self._lower, self._upper = tape, lower, upper
        self._atoms: dict[int, Interval] = {}

    def of(self, form: Form) -> Interval:
        """The least and the greatest value that the form may take."""
        with np.errstate(all="ignore"):
            for symbol in self._tape.needs(form, self._atoms.__contains__):
                atom = self._tape.atom(symbol)
                ends = _apply(atom.function, [self._polynomial(part) for part in atom.arguments], atom.arguments[-1])
                self._atoms[symbol] = _widened(ends)
            return self._polynomial(form)

    def _polynomial(self, form: Form) -> Interval:
        least = most = 0.0
        for monomial, value in form.terms.items():
            factors = [
                _power(self._atoms.get(symbol) or (self._lower[symbol], self._upper[symbol]), monomial.count(symbol))
                for symbol in set(monomial)
            ]
            low, high = reduce(_times, factors) if factors else (1.0, 1.0)
            least, most = least + value * (low if value > 0 else high), most + value * (high if value > 0 else low)
        return _widened((least, most))


def _widened(ends: Interval) -> Interval:
    """NaN knows nothing, and an end that has overflowed is still short of infinity."""
    return np.minimum(np.fmax(ends[0], -np.inf), _LARGEST), np.maximum(np.fmin(ends[1], np.inf), -_LARGEST)


def _times(left: Interval, right: Interval) -> Interval:
    corners = [np.where((a == 0) | (b == 0), 0.0, a * b) for a in left for b in right]
    return reduce(np.minimum, corners), reduce(np.maximum, corners)


def _power(ends: Interval, exponent: float) -> Interval:
    if exponent == 1:
        return ends
    least, most = ends
    if exponent % 1:
        least, most = np.maximum(least, 0.0), np.maximum(most, 0.0)
    values = [np.power(end + 0.0, exponent) for end in (least, most, np.clip(0.0, least, most))]
    low, high = reduce(np.minimum, values), reduce(np.maximum, values)
    if exponent < 0 and exponent % 2 == 1:
        low = np.where((least < 0) & (most >= 0), -np.inf, low)
    return low, high


def _apply(function: str, arguments: list[Interval], last: Form) -> Interval:
    least, most = arguments[0]
    if function in _INCREASING:
        return tuple(FUNCTIONS[function](*(ends[side] for ends in arguments)) for side in (0, 1))
    match function:
        case "share":
            signed = (least < -1e-12 * most) | (arguments[1][0] < -1e-12 * arguments[1][1])
            low, high = (
                FUNCTIONS["share"](np.maximum(own, 0), np.maximum(rivals, 0))
                for own, rivals in ((least, arguments[1][1]), (most, arguments[1][0]))
            )
            return np.where(signed, -np.inf, np.fmax(low, 0)), np.where(signed, np.inf, np.fmin(high, 1))
        case "exp":
            return np.exp(least), np.maximum(np.exp(most), 1 / _LARGEST)
        case "negative":
            return FUNCTIONS[function](most), FUNCTIONS[function](least)
        case "if":
            (yes_low, yes_high), (no_low, no_high) = arguments[1:]
            is_yes, is_no = (least > 0) | (most < 0), (least == 0) & (most == 0)
            low = np.where(is_yes, yes_low, np.where(is_no, no_low, np.minimum(yes_low, no_low)))
            return low, np.where(is_yes, yes_high, np.where(is_no, no_high, np.maximum(yes_high, no_high)))
        case "log":
            return np.log(np.maximum(least, 0.0)), np.log(np.maximum(most, 0.0))
        case "abs" | "cosh":
            return FUNCTIONS[function](np.clip(0.0, least, most)), FUNCTIONS[function](np.maximum(-least, most))
        case "sin" | "cos":
            # Neither moves faster than its argument.
            middle, radius = FUNCTIONS[function]((least + most) / 2), (most - least) / 2
            return np.fmax(middle - radius, -1.0), np.fmin(middle + radius, 1.0)
        case "pow" if last.is_constant:
            return _power((least, most), last.constant)
        case "pow":
            low, high = _times(_apply("log", arguments[:1], last), arguments[1])
            return np.where(least < 0, -np.inf, np.exp(low)), np.where(least < 0, np.inf, np.exp(high))
    return -np.inf, np.inf


def factored(tape: Tape, form: Form, positive: Container[int] = ()) -> Form:
    """The same function, on which intervals are tighter: terms with the same atoms share them.

    A variable in `positive` is merged into a power of itself, which also fills the gap that 0 times infinity leaves.
    """
    groups: dict[Monomial, Terms] = {}
    for monomial, value in form.terms.items():
        plain = tuple(symbol for symbol in monomial if symbol < tape.size)
        groups.setdefault(monomial[len(plain) :], {})[plain] = value
    parts = []
    for atoms, terms in groups.items():
        factors, ((plain, weight), *others) = list(map(Form.symbol, atoms)), terms.items()
        for place, atom in enumerate(map(tape.atom, atoms) if not others and plain and plain[0] in positive else ()):
            base, exponent = atom.arguments[0].terms, atom.arguments[-1]
            if atom.function == "pow" and exponent.is_constant and len(base) == 1 and base.get(plain[:1], 0) > 0:
                factors[place] = tape.power(Form.symbol(plain[0]), exponent + 1.0)
                terms = {plain[1:]: weight * base[plain[:1]] ** exponent.constant}
                break
        parts.append(reduce(Form.__mul__, factors, tape.apply("sum", Form(terms))) if atoms else Form(terms))
    return Form.total(parts)
