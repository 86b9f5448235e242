"""Derivatives and ranges of forms."""

import math

import numpy as np
from pyomo.contrib.fbbt import interval

from pyomo_games.game.algebra import Floats, Form, Tape, Terms, accumulate


class NotSmoothError(Exception):
    """A form holds a function, named in the message, that has no derivative everywhere."""


class Differentiator:
    """Gradients of forms as forms. The atoms that they need are added to the tape."""

    def __init__(self, tape: Tape) -> None:
        self._tape = tape
        self._gradients: dict[int, dict[int, Form]] = {}

    def gradient(self, form: Form) -> dict[int, Form]:
        """The derivative by each variable on which the form depends."""
        for symbol in self._tape.needs(form, self._gradients.__contains__):
            arguments = self._tape.atom(symbol).arguments
            parts = zip(slopes(self._tape, symbol), map(self._chain, arguments), strict=True)
            self._gradients[symbol] = self._combine(list(parts))
        return self._chain(form)

    def _chain(self, form: Form) -> dict[int, Form]:
        direct = partials(form)
        if self._tape.is_plain(form):
            return direct
        one, size = Form.number(1), self._tape.size
        return self._combine([(slope, {s: one} if s < size else self._gradients[s]) for s, slope in direct.items()])

    def _combine(self, parts: list[tuple[Form, dict[int, Form]]]) -> dict[int, Form]:
        terms: dict[int, Terms] = {}
        for outer, gradient in parts:
            for variable, inner in gradient.items():
                accumulate(terms.setdefault(variable, {}), self._tape.multiply(outer, inner).terms, 1.0)
        return {variable: Form(part) for variable, part in terms.items()}


def partials(form: Form) -> dict[int, Form]:
    """The derivative by each symbol, with the other symbols held still."""
    terms: dict[int, Terms] = {}
    for monomial, value in form.terms.items():
        for place, symbol in enumerate(monomial):
            part, others = terms.setdefault(symbol, {}), monomial[:place] + monomial[place + 1 :]
            part[others] = part.get(others, 0.0) + value
    return {symbol: Form(part) for symbol, part in terms.items()}


def slopes(tape: Tape, symbol: int) -> list[Form]:
    """The derivative of an atom by each of its arguments."""
    atom, itself, one = tape.atom(symbol), Form.symbol(symbol), Form.number(1)
    inner = atom.arguments[0]
    match atom.function:
        case "sum":
            return [one]
        case "exp":
            return [itself]
        case "log":
            return [tape.power(inner, Form.number(-1))]
        case "sin":
            return [tape.apply("cos", inner)]
        case "cos":
            return [tape.apply("sin", inner) * -1.0]
        case "tan":
            return [one + itself * itself]
        case "tanh":
            return [one - itself * itself]
        case "sinh" | "cosh":
            return [tape.apply("cosh" if atom.function == "sinh" else "sinh", inner)]
        case "pow":
            exponent = atom.arguments[1]
            by_exponent = Form() if exponent.is_constant else itself * tape.apply("log", inner)
            return [tape.multiply(exponent, tape.power(inner, exponent - 1.0)), by_exponent]
    raise NotSmoothError(atom.function)


def value_range(tape: Tape, form: Form, lower: Floats, upper: Floats) -> tuple[float, float]:
    """An interval that holds every value of the form on a box."""
    ranges: dict[int, tuple[float, float]] = {}

    def of_form(part: Form) -> tuple[float, float]:
        least = most = 0.0
        for monomial, value in part.terms.items():
            term = (value, value)
            for symbol in set(monomial):
                ends = ranges.get(symbol) or (float(lower[symbol]), float(upper[symbol]))
                term = _times(term, _raised(ends, monomial.count(symbol)))
            least, most = least + term[0], most + term[1]
        return least, most

    for symbol in tape.needs(form):
        atom = tape.atom(symbol)
        ranges[symbol] = _atom_range(atom.function, [of_form(part) for part in atom.arguments])
    return of_form(form)


def _times(left: tuple[float, float], right: tuple[float, float]) -> tuple[float, float]:
    corners = [a * b if a and b else 0.0 for a in left for b in right]
    return min(corners), max(corners)


def _raised(ends: tuple[float, float], exponent: float) -> tuple[float, float]:
    if exponent == 1:
        return ends
    with np.errstate(all="ignore"):
        values = np.power([*ends, min(max(0.0, ends[0]), ends[1])], exponent)
    return float(values.min()), float(values.max())


def _atom_range(function: str, arguments: list[tuple[float, float]]) -> tuple[float, float]:
    least, most = arguments[0]
    match function:
        case "sum":
            return least, most
        case "abs":
            return max(0.0, least, -most), max(-least, most)
        case "max" | "min":
            pick = max if function == "max" else min
            return pick(ends[0] for ends in arguments), pick(ends[1] for ends in arguments)
        case "sin" | "cos" | "tanh":
            return -1.0, 1.0
        case "exp":
            return interval.exp(least, most)
        case "log" if most > 0:
            return interval.log(least, most)
        case "pow" if arguments[1][0] == arguments[1][1] and (least >= 0 or arguments[1][0] % 1):
            return _raised((max(least, 0.0) + 0.0, max(most, 0.0) + 0.0), arguments[1][0])
    return -math.inf, math.inf
