"""Choices and steps: the functions `if`, `negative`, `floor` and `ceil`.

The test of an `if` is always a whole number from 0.
"""

import math
from fractions import Fraction
from typing import Any

from pyomo_games.algebra.forms import Flags, Form, Tape
from pyomo_games.algebra.intervals import Ranges
from pyomo_games.algebra.problem import Row, largest_coefficient

STEPS = ("if", "negative", "floor", "ceil")
# Beyond this many times a row's own numbers, a big-M times a solver's tolerance would undo the row.
_LARGEST_M = 1e6
_FINEST_GRAIN = 10_000


def is_whole(tape: Tape, form: Form, integer: Flags) -> bool:
    """Whether a form takes whole values only, given which variables do."""

    def holds(symbol: int) -> bool:
        if symbol < tape.size:
            return bool(integer[symbol])
        atom = tape.atom(symbol)
        if atom.function in ("sum", "abs", "max", "min", "if"):
            return all(is_whole(tape, part, integer) for part in atom.arguments[atom.function == "if" :])
        return atom.function in STEPS

    return not any(value % 1 for value in form.terms.values()) and all(map(holds, form.symbols))


def steps_of(tape: Tape, forms: list[Form]) -> list[int]:
    """The atoms under some forms that are `STEPS`, in order."""
    return sorted({symbol for form in forms for symbol in tape.needs(form) if tape.atom(symbol).function in STEPS})


def grain(tape: Tape, form: Form, integer: Flags) -> float:
    """The one over a whole number of which all the form's values are multiples, or 0 if there is no such."""
    flat, denominator = tape.expand(form), 1
    for value in flat.terms.values():
        fraction = Fraction(value).limit_denominator(_FINEST_GRAIN)
        denominator = math.lcm(denominator, fraction.denominator)
        if abs(fraction - value) > 1e-14 * abs(value) or denominator > _FINEST_GRAIN:
            return 0.0
    return 1 / denominator if is_whole(tape, Form(dict.fromkeys(flat.terms, 1.0)), integer) else 0.0


def is_moderate(form: Form, reach: float) -> bool:
    """Whether a big-M of this size is safe in a row of this form."""
    return reach <= _LARGEST_M * max(largest_coefficient(form), abs(form.constant))


def unless(tape: Tape, form: Form, excuse: Form, reach: float, source: Any = None) -> list[Row]:
    """The row for `form <= 0` where `excuse`, a whole number from 0, is 0; none if `reach`, its most, says so anyway.

    Where no moderate big-M follows from `reach`, the row holds a choice, which SCIP takes as an indicator.
    """
    if reach <= 0:
        return []
    if not is_moderate(form, reach):
        return [Row(tape.apply("if", excuse, Form(), form), -math.inf, 0.0, source)]
    # Rounded up to a few binary digits, so that whole numbers stay whole and rounding in the bounds cuts nothing off.
    step = 2.0 ** (math.floor(math.log2(reach)) - 20)
    big = reach if reach.is_integer() else (math.floor(reach / step) + 1) * step
    return [Row(form - excuse * big, -math.inf, 0.0, source)]


def only_where(tape: Tape, form: Form, test: Form, outcome: bool, ranges: Ranges | None) -> Form:
    """The same function where `test != 0` has this outcome, and one that is defined everywhere else.

    A solver keeps each logarithm's or root's argument within its domain, also in a branch that is not taken. So an
    argument that may leave it is 1 there.
    """
    images: dict[int, Form] = {}
    for symbol in tape.needs(form):
        atom = tape.atom(symbol)
        first, *others = (substituted(tape, part, images) for part in atom.arguments)
        exponent = others[0].constant if atom.function == "pow" and others[0].is_constant else -0.5
        if atom.function in ("log", "pow") and (exponent < 0 or exponent % 1):
            least = -1.0 if ranges is None else ranges.of(atom.arguments[0])[0]
            if least < 0 or (least == 0 and exponent < 0):
                first = tape.apply("if", test, *(first, Form.number(1))[:: 1 if outcome else -1])
        if any(new is not old for new, old in zip((first, *others), atom.arguments, strict=True)):
            images[symbol] = tape.call(atom.function, first, *others)
    return substituted(tape, form, images)


def substituted(tape: Tape, form: Form, images: dict[int, Form]) -> Form:
    """A form with these in the place of some of its own symbols; the very same form if it holds none."""
    if images.keys().isdisjoint(form.symbols):
        return form
    parts = [Form({m: value for m, value in form.terms.items() if images.keys().isdisjoint(m)})]
    for monomial in (m for m in form.terms if m not in parts[0].terms):
        part = Form({tuple(symbol for symbol in monomial if symbol not in images): form.terms[monomial]})
        for symbol in filter(images.__contains__, monomial):
            part = tape.multiply(part, images[symbol])
        parts.append(part)
    return Form.total(parts)


def replaced(tape: Tape, form: Form, variables: dict[int, Form]) -> Form:
    """A form with these in the place of some variables, also within its atoms."""
    images = dict(variables)
    for symbol in tape.needs(form) if variables else ():
        atom = tape.atom(symbol)
        if any(not images.keys().isdisjoint(part.symbols) for part in atom.arguments):
            images[symbol] = tape.call(atom.function, *(substituted(tape, part, images) for part in atom.arguments))
    return substituted(tape, form, images)
