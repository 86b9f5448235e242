"""A part of a booking price that is any smooth, rising and convex function of the total booked at a node."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_games.algebra.calculus import Differentiator, NotSmoothError
from pyomo_games.algebra.forms import Floats, Form, Point, Tape
from pyomo_games.algebra.intervals import Ranges
from pyomo_games.compiler.reader import Reader
from pyomo_games.modeling.errors import GameError, number

_INTERVALS = 4096
_QUALITIES = ("is negative", "falls", "is not convex")


@dataclass(frozen=True)
class Curve:
    """The function and its first two derivatives. Outside 0 to `most`, which no firm reaches, it goes on straight.

    It is read as `price_unit * function(total * total_unit)`.
    """

    tape: Tape
    forms: tuple[Form, Form, Form]
    most: float
    total_unit: float = 1.0
    price_unit: float = 1.0

    @staticmethod
    def read(expression: Any, total: Any, most: float) -> "Curve":
        """An Expression in the Param `total`. Raises a `GameError` if it is seen not to be such a function."""

        def refuse(variable: Any, subject: Any) -> Form:
            raise GameError(
                f"'{expression.name}' holds the variable '{variable.name}'. Let it depend on the total alone."
            )

        tape = Tape(1)
        forms = [Reader(tape, {id(total): 0}, refuse).read(expression.expr, expression)]
        try:
            for _ in range(2):
                forms.append(Differentiator(tape).gradient(forms[-1]).get(0, Form()))
        except NotSmoothError as error:
            raise GameError(
                f"'{expression.name}' holds the function {error}, but must be smooth.\n"
                "For a price that starts to rise at some total, use technical_capacities."
            ) from None
        curve = Curve(tape, (forms[0], forms[1], forms[2]), most)
        totals = np.linspace(0, most, _INTERVALS + 1)
        point = Point(tape, totals[:, None])
        for form, values, fault in zip(forms, curve._at(totals), _QUALITIES, strict=True):
            is_undefined = ~np.isfinite(values)
            for place in np.flatnonzero(is_undefined | (values < -1e-12 * point.magnitude(form))):
                raise GameError(
                    f"'{expression.name}' {'is undefined' if is_undefined[place] else fault} at a total of "
                    f"{number(totals[place])}.\nMake it at least 0, rising and convex from 0 to {number(most)}."
                )
        return curve

    @property
    def is_proved_convex(self) -> bool:
        """Whether intervals confirm what the sample of points has shown."""
        edges = np.maximum(np.linspace(0, self.most, _INTERVALS + 1), 1e-30 * self.most)
        least, most = Ranges(self.tape, edges[None, :-1], edges[None, 1:]).of(self.forms[2])
        return bool(np.all(least >= 0) and np.all(np.isfinite(most)) and np.all(most < 1e299))

    def _at(self, totals: Floats) -> list[Floats]:
        # A power such as 1.5 has no second derivative at 0 itself.
        point = Point(self.tape, np.maximum(totals, 1e-30 * self.most)[..., None])
        return [np.zeros(totals.shape) + point.value(form) for form in self.forms]

    def at(self, totals: Floats) -> tuple[Floats, Floats, Floats]:
        """The price at these totals, its slope and its bend."""
        totals = totals * self.total_unit
        price, slope, bend = self._at(inside := np.clip(totals, 0, self.most))
        return (
            self.price_unit * (price + slope * (totals - inside)),
            self.price_unit * self.total_unit * slope,
            self.price_unit * self.total_unit**2 * np.where((totals > 0) & (totals < self.most), bend, 0.0),
        )


def quadrature() -> list[tuple[float, float]]:
    """Shares of a total with their weights, which average a curve from 0 to it: exactly up to degree 15."""
    roots, weights = np.polynomial.legendre.leggauss(16)
    return [
        (((root + 1) / 2) ** 2, weight * (root + 1) / 2)
        for root, weight in zip(roots.tolist(), weights.tolist(), strict=True)
    ]
