"""The smooth piece of a kinked or stepped function that holds at a point."""

from pyomo_games.algebra.calculus import KINKED
from pyomo_games.algebra.forms import FUNCTIONS, Floats, Form, Point, Tape

#: The functions that are smooth between their kinks or steps.
BROKEN = (*KINKED, "if", "negative", "floor", "ceil")


class BranchTape(Tape):
    """A tape on which each of `BROKEN` is the piece that decides it at `x`. That holds while `limits` are >= 0."""

    def __init__(self, x: Floats) -> None:
        super().__init__(len(x))
        self._x = x
        self.limits: list[Form] = []

    def call(self, function: str, *arguments: Form) -> Form:
        """An atom's function of new arguments."""
        if function not in BROKEN or (function == "if" and arguments[0].is_constant):
            return super().call(function, *arguments)
        first, at = self.expand(arguments[0]), Point(self, self._x)
        if function == "if":
            holds = bool(at.value(first))
            self.limits.append(first - 1.0 if holds else first * -1.0)
            return arguments[1 if holds else 2]
        if function not in KINKED:
            level = float(FUNCTIONS[function](at.value(first)))
            ends = {
                "floor": [first - level, first * -1.0 + (level + 1)],
                "ceil": [first * -1.0 + level, first - (level - 1)],
            }
            self.limits += ends.get(function, [first * (1 - 2 * level)])
            return Form.number(level)
        pieces = [first, first * -1.0] if function == "abs" else [*map(self.expand, arguments)]
        sign = -1.0 if function == "min" else 1.0
        chosen = max(pieces, key=lambda piece: sign * at.value(piece))
        self.limits += [(chosen - piece) * sign for piece in pieces if piece is not chosen]
        return chosen

    def piece(self, form: Form, source: Tape) -> Form:
        """The piece of a form of another tape. A polynomial is multiplied out, so that its terms can cancel exactly."""
        moved = self.transfer(form, source, Form.symbol)
        return self.expand(moved) if self.degree(moved) <= 2 else moved


def is_broken(tape: Tape, form: Form) -> bool:
    """Whether a form has kinks or steps."""
    return any(tape.atom(symbol).function in BROKEN for symbol in tape.needs(form))
