"""Derivatives of forms."""

from collections import defaultdict

from pyomo_games.algebra.forms import Form, Tape, Terms, accumulate

#: The functions that have derivatives wherever they are defined.
SMOOTH = ("sum", "exp", "log", "pow", "share", "sin", "cos", "tan", "sinh", "cosh", "tanh")
#: Those that are the greatest or the least of some pieces.
KINKED = ("abs", "max", "min")


class NotSmoothError(Exception):
    """A form holds a function, named in the message, that has no derivative everywhere."""


class Differentiator:
    """Gradients of forms as forms, by the variables in `columns` or by all. New atoms are added to the tape.

    If `piecewise`, a kinked function has the slope of the piece that holds.
    """

    def __init__(self, tape: Tape, columns: range | None = None, piecewise: bool = False) -> None:
        self._slopes = _piecewise_slopes if piecewise else slopes
        self.tape, self._columns = tape, range(tape.size) if columns is None else columns
        self._gradients: dict[int, dict[int, Form]] = {}

    def gradient(self, form: Form) -> dict[int, Form]:
        """The derivative by each variable on which the form depends."""
        for symbol in self.tape.needs(form, self._gradients.__contains__):
            inner = [self._chain(argument) for argument in self.tape.atom(symbol).arguments]
            outer = self._slopes(self.tape, symbol) if any(inner) else []
            self._gradients[symbol] = self._combine(list(zip(outer, inner, strict=False)))
        return self._chain(form)

    def _chain(self, form: Form) -> dict[int, Form]:
        columns, size, is_plain = self._columns, self.tape.size, self.tape.is_plain(form)
        # A long sum over many players costs each of them only its own part.
        if is_plain and len(form.terms) > len(columns) and form.order == 1:
            return {j: Form.number(form.terms[j,]) for j in columns if (j,) in form.terms}
        direct = _partials(form, columns, size)
        if is_plain:
            return direct
        one = Form.number(1)
        return self._combine([(slope, {s: one} if s < size else self._gradients[s]) for s, slope in direct.items()])

    def _combine(self, parts: list[tuple[Form, dict[int, Form]]]) -> dict[int, Form]:
        terms: dict[int, Terms] = {}
        for outer, gradient in parts:
            for variable, inner in gradient.items():
                accumulate(terms.setdefault(variable, {}), self.tape.multiply(outer, inner).terms, 1.0)
        return {variable: Form(part) for variable, part in terms.items()}


def _partials(form: Form, columns: range, size: int) -> dict[int, Form]:
    """The derivative by each atom and each of these variables, with the other symbols held still."""
    terms: defaultdict[int, Terms] = defaultdict(dict)
    start, stop = columns.start, columns.stop
    for monomial, value in form.terms.items():
        for place, symbol in enumerate(monomial):
            if start <= symbol < stop or symbol >= size:
                part, others = terms[symbol], monomial[:place] + monomial[place + 1 :]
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
        case "share":
            reciprocal = tape.power(inner + atom.arguments[1], Form.number(-1))
            return [(one - itself) * reciprocal, itself * reciprocal * -1.0]
        case "pow":
            exponent = atom.arguments[1]
            by_exponent = Form() if exponent.is_constant else itself * tape.apply("log", inner)
            return [tape.multiply(exponent, tape.power(inner, exponent - 1.0)), by_exponent]
    raise NotSmoothError(atom.function)


def _piecewise_slopes(tape: Tape, symbol: int) -> list[Form]:
    atom, one = tape.atom(symbol), Form.number(1)
    if atom.function == "abs":
        return [one - tape.apply("negative", atom.arguments[0]) * 2.0]
    if atom.function not in KINKED:
        return [Form()] if atom.function == "negative" else slopes(tape, symbol)
    sign, holds, unmatched = 1.0 if atom.function == "max" else -1.0, [], one
    for piece in atom.arguments:
        falls_short = tape.apply("negative", (tape.apply("sum", piece) - Form.symbol(symbol)) * sign)
        holds.append(unmatched * (one - falls_short))
        unmatched = unmatched * falls_short
    return holds
