"""Choices and steps: the functions `if`, `negative`, `floor` and `ceil`."""

from pyomo_games.algebra.forms import Flags, Form, Tape
from pyomo_games.algebra.intervals import Ranges

STEPS = ("if", "negative", "floor", "ceil")


def has_steps(tape: Tape) -> bool:
    """Whether any atom is one of `STEPS`."""
    return any(atom.function in STEPS for atom in tape.atoms)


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
