"""The optimality conditions as equations and complementary pairs for SCIP, in units that suit it."""

import math
from collections.abc import Sequence

import numpy as np

from pyomo_games.game.algebra import Floats, Form, Tape, Terms
from pyomo_games.game.conditions import Conditions
from pyomo_games.game.problem import Problem, Region, Row
from pyomo_games.game.sizes import natural_sizes


class Units:
    """Each variable of the conditions is `origin + unit * y`, with `y` of a size near one."""

    def __init__(self, conditions: Conditions) -> None:
        self.origin = np.clip(0.0, conditions.lower, conditions.upper)
        widths = np.where(conditions.upper > conditions.lower, conditions.upper - conditions.lower, 1.0)
        self.unit = 2.0 ** np.round(np.log2(np.minimum(natural_sizes(conditions.tape, conditions.functions), widths)))

    def scaled(self, z: Floats) -> Floats:
        """The first variables in these units."""
        return (z - self.origin[: len(z)]) / self.unit[: len(z)]

    def sizes(self, point: Floats) -> Floats:
        """In these units, what counts as a distance of one from a point."""
        return np.abs(self.scaled(point)) + 0.1

    def distance(self, x: Floats, point: Floats) -> float:
        """The relative distance from a point."""
        return float((np.abs(self.scaled(x) - self.scaled(point)) / self.sizes(point)).sum())


class PairedProblem:
    """The conditions' variables, then for each finite bound a gap and a dual, of which one must be 0.

    Each function equals its lower bound's dual less its upper bound's. `apart_from` lists points of the
    game's variables, each with a relative distance that a solution must keep from it.
    """

    def __init__(self, conditions: Conditions, units: Units, apart_from: Sequence[tuple[Floats, float]]) -> None:
        self._conditions, self._units, size = conditions, units, conditions.tape.size
        movable = np.flatnonzero(conditions.lower < conditions.upper).tolist()
        sides = {1: units.scaled(conditions.lower), -1: units.scaled(conditions.upper)}
        bounds = [(column, sign) for column in movable for sign in sides if math.isfinite(sides[sign][column])]
        self.tape = Tape(size + 2 * len(bounds) + 2 * sum(len(point) for point, _ in apart_from))
        self.pairs = [(column, column + 1) for column in range(size, self.tape.size, 2)]
        balances = {column: _normalised(self.form(conditions.functions[column], conditions.tape)) for column in movable}
        self._rows, pairs = [], iter(self.pairs)
        for (column, sign), (gap, dual) in zip(bounds, pairs, strict=False):
            self._rows.append(
                Row(Form({(column,): 1.0, (gap,): -float(sign)}), sides[sign][column], sides[sign][column])
            )
            balances[column] = balances[column] + Form({(dual,): -float(sign)})
        self._rows += [Row(balance, 0.0, 0.0) for balance in balances.values()]
        for point, radius in apart_from:
            distance: Terms = {}
            for column, (value, unit) in enumerate(zip(units.scaled(point), units.sizes(point), strict=True)):
                up, down = next(pairs)
                self._rows.append(Row(Form({(column,): 1.0, (up,): -unit, (down,): unit}), value, value))
                distance |= {(up,): 1.0, (down,): 1.0}
            self._rows.append(Row(Form(distance), radius, math.inf))

    def form(self, form: Form, source: Tape) -> Form:
        """A form of the game's tape or the conditions' on this one."""
        origin, unit = self._units.origin.tolist(), self._units.unit.tolist()
        moved = self.tape.transfer(form, source, lambda j: Form({(): origin[j], (j,): unit[j]}))
        return self.tape.expand(moved) if self.tape.degree(moved) <= 2 else moved

    def at_least_zero(self, form: Form, source: Tape) -> Row:
        """The row that such a form is not negative, but for rounding."""
        return Row(_normalised(self.form(form, source)), -1e-7, math.inf)

    def problem(self, objective: Form, rows: Sequence[Row]) -> Problem:
        """The problem without its pairs. A price also keeps the bounds that its variable was declared with."""
        box, lower, upper = self._conditions.game.box, self._conditions.lower.copy(), self._conditions.upper.copy()
        lower[: box.size], upper[: box.size] = (
            np.maximum(lower[: box.size], box.lower),
            np.minimum(upper[: box.size], box.upper),
        )
        lower = np.pad(self._units.scaled(lower), (0, 2 * len(self.pairs)))
        upper = np.pad(self._units.scaled(upper), (0, 2 * len(self.pairs)), constant_values=np.inf)
        return Problem(
            Region(self.tape, lower, upper, np.zeros(len(lower), dtype=bool), (*self._rows, *rows)),
            self.tape,
            objective,
        )


def largest_coefficient(form: Form) -> float:
    """The size of a form in variables of size one, without its constant."""
    return max((abs(value) for monomial, value in form.terms.items() if monomial), default=abs(form.constant)) or 1.0


def _normalised(form: Form) -> Form:
    return form * 2.0 ** -round(math.log2(largest_coefficient(form)))
