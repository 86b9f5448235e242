"""The optimality conditions as equations and complementary pairs, which `games.kkt` and the method `kkt` share."""

import math
from collections.abc import Sequence

import numpy as np

from pyomo_games.game.algebra import Floats, Form, Tape, Terms
from pyomo_games.game.conditions import Conditions
from pyomo_games.game.problem import Problem, Region, Row


class PairedProblem:
    """The conditions' variables, then for each finite bound a gap and a dual, of which one must be 0.

    Each function equals its lower bound's dual less its upper bound's. `apart_from` lists points of the
    game's variables, each with a relative distance that a solution must keep from it.
    """

    def __init__(self, conditions: Conditions, apart_from: Sequence[tuple[Floats, float]] = ()) -> None:
        self._conditions, size = conditions, conditions.tape.size
        movable = conditions.lower < conditions.upper
        #: The variable and the sign of each bound: 1 for a lower, -1 for an upper.
        self.bounds = [
            (column, sign)
            for column in np.flatnonzero(movable).tolist()
            for sign, side in ((1, conditions.lower), (-1, conditions.upper))
            if math.isfinite(side[column])
        ]
        self.tape = Tape(size + 2 * len(self.bounds) + 2 * sum(len(point) for point, _ in apart_from))
        self.pairs = [(column, column + 1) for column in range(size, self.tape.size, 2)]
        balances = {
            column: self.form(conditions.functions[column], conditions.tape)
            for column in np.flatnonzero(movable).tolist()
        }
        self._rows, pairs = [], iter(self.pairs)
        for (column, sign), (gap, dual) in zip(self.bounds, pairs, strict=False):
            bound = (conditions.lower if sign > 0 else conditions.upper)[column]
            self._rows.append(Row(Form({(column,): 1.0, (gap,): -float(sign)}), bound, bound))
            balances[column] = balances[column] + Form({(dual,): -float(sign)})
        self._rows += [Row(balance, 0.0, 0.0) for balance in balances.values()]
        for point, radius in apart_from:
            distance: Terms = {}
            for column, (value, unit, (up, down)) in enumerate(zip(point, self.sizes(point), pairs, strict=False)):
                self._rows.append(Row(Form({(column,): 1.0, (up,): -unit, (down,): unit}), value, value))
                distance |= {(up,): 1.0, (down,): 1.0}
            self._rows.append(Row(Form(distance), radius, math.inf))

    @staticmethod
    def sizes(point: Floats) -> Floats:
        """The units in which a distance from the point is measured."""
        return np.abs(point) + (0.1 * np.abs(point).max(initial=0) or 1.0)

    def form(self, form: Form, source: Tape) -> Form:
        """A form of the game's tape or the conditions' on this one."""
        return self.tape.transfer(form, source, Form.symbol)

    def problem(self, objective: Form, rows: Sequence[Row] = ()) -> Problem:
        """The problem without its pairs. A price also keeps the bounds that its variable was declared with."""
        conditions, box = self._conditions, self._conditions.game.box
        lower = np.pad(conditions.lower, (0, 2 * len(self.pairs)))
        upper = np.pad(conditions.upper, (0, 2 * len(self.pairs)), constant_values=np.inf)
        lower[: box.size], upper[: box.size] = (
            np.maximum(lower[: box.size], box.lower),
            np.minimum(upper[: box.size], box.upper),
        )
        return Problem(
            Region(self.tape, lower, upper, np.zeros(len(lower), dtype=bool), (*self._rows, *rows)),
            self.tape,
            objective,
        )
