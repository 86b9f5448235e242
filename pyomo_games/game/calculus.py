"""Derivatives of forms."""

from pyomo_games.game.algebra import Form, Tape, Terms, accumulate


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
