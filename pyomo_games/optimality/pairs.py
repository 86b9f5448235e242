"""The optimality conditions as equations and complementary pairs for SCIP, in units that suit it."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from pyomo_games.algebra.forms import Floats, Form, Tape, Terms
from pyomo_games.algebra.intervals import Ranges
from pyomo_games.algebra.problem import Problem, Region, Row, largest_coefficient
from pyomo_games.algebra.sizes import natural_sizes
from pyomo_games.algebra.system import System
from pyomo_games.optimality.conditions import Conditions
from pyomo_games.optimality.duality import without_products

_MOST_SHORTFALL = 1e4


class Units:
    """Each variable of the conditions is `origin + unit * y`, with `y` of a size near one. Integers keep their unit.

    `hints` are further forms on the conditions' tape whose terms are of like size. `reach` limits the sizes.
    """

    def __init__(self, conditions: Conditions, hints: Sequence[Form] = (), reach: Floats | float = math.inf) -> None:
        self.origin = np.clip(0.0, conditions.lower, conditions.upper)
        self.integer = np.pad(conditions.game.box.integer, (0, len(conditions.lower) - conditions.game.box.size))
        widths = np.where(conditions.upper > conditions.lower, conditions.upper - conditions.lower, 1.0)
        sizes = np.minimum(
            natural_sizes(System(conditions.tape, [*conditions.functions, *hints])), np.minimum(widths, reach)
        )
        self.unit = np.where(self.integer, 1.0, 2.0 ** np.round(np.log2(sizes)))
        # A shift by next to nothing would only give each power terms that are too small for SCIP.
        self.origin[(np.abs(self.origin) < 1e-3 * self.unit) & (conditions.lower < conditions.upper)] = 0.0

    def unscaled(self, y: Floats) -> Floats:
        """The conditions' variables at a point that begins with them, in their own units."""
        return self.origin + self.unit * y[: len(self.unit)]

    def scaled(self, z: Floats) -> Floats:
        """The first variables in these units."""
        return (z - self.origin[: len(z)]) / self.unit[: len(z)]

    def sizes(self, point: Floats) -> Floats:
        """In these units, what counts as a distance of one from a point."""
        return np.abs(self.scaled(point)) + 0.1

    def distance(self, x: Floats, point: Floats) -> float:
        """The relative distance from a point."""
        return float((np.abs(self.scaled(x) - self.scaled(point)) / self.sizes(point)).sum())


class _UnitTape(Tape):
    """A tape on which the base of a power has coefficients near one, so that a coefficient shows its term's size."""

    def call(self, function: str, *arguments: Form) -> Form:
        if function != "pow" or arguments[0].is_constant or not arguments[1].is_constant:
            return super().call(function, *arguments)
        size, exponent = max(map(abs, arguments[0].terms.values())), arguments[1].constant
        base = self.apply("sum", Form({monomial: value / size for monomial, value in arguments[0].terms.items()}))
        if base.terms == {(symbol := base.symbols[0],): 1.0} and symbol >= self.size:
            inner = self.atom(symbol)
            # A root of a reciprocal is one power, with the same domain.
            if inner.function == "pow" and inner.arguments[1].terms == {(): -1.0} and exponent % 1:
                return self.power(inner.arguments[0], Form.number(-exponent)) * size**exponent
        return self.power(base, Form.number(exponent)) * size**exponent


class PairedProblem:
    """The conditions' variables, then for each finite bound a gap and a dual, of which one must be 0.

    Each function equals its lower bound's dual less its upper bound's. `apart_from` lists points of the
    game's variables, each with a relative distance that a solution must keep from it. Of the forms in each of
    `choices`, which are on the tape that comes with them, one must not be negative.
    """

    def __init__(
        self,
        conditions: Conditions,
        units: Units,
        apart_from: Sequence[tuple[Floats, float]] = (),
        choices: Sequence[tuple[Tape, list[Form]]] = (),
    ) -> None:
        self._conditions, self._units, size = conditions, units, conditions.tape.size
        movable = np.flatnonzero((conditions.lower < conditions.upper) & ~conditions.is_parameter).tolist()
        sides = {1: units.scaled(conditions.lower), -1: units.scaled(conditions.upper)}
        # A bound that the rows keep a decision well away from has the dual 0.
        game, is_near = conditions.game, {sign: np.isfinite(side) for sign, side in sides.items()}
        for sign, reach in zip(sides, conditions.reach, strict=True):
            inward = sign * units.scaled(reach[: game.decisions])
            is_near[sign][: game.decisions] &= inward <= sign * sides[sign][: game.decisions] + 1
        bounds = [(column, sign) for column in movable for sign in sides if is_near[sign][column]]
        others = sum(len(point) for point, _ in apart_from) + sum(len(f) for _, f in choices if len(f) != 1)
        self.tape = _UnitTape(size + 2 * len(bounds) + 2 * others)
        self._switches: list[int] = []
        self._steps = np.where(conditions.lower < conditions.upper, units.unit, 0.0).tolist()
        self.pairs = [(column, column + 1) for column in range(size, self.tape.size, 2)]
        functions = {column: self.form(conditions.functions[column], conditions.tape) for column in movable}
        balances = {column: _normalised(function) for column, function in functions.items()}
        self._weights = {
            j: units.unit[j] * largest_coefficient(functions[j]) / largest_coefficient(balances[j]) for j in movable
        }
        self._rows, pairs = [], iter(self.pairs)
        self._functions, self._bound_duals = dict(balances), {column: Form() for column in movable}
        for (column, sign), (gap, dual) in zip(bounds, pairs, strict=False):
            self._rows.append(
                Row(Form({(column,): 1.0, (gap,): -float(sign)}), sides[sign][column], sides[sign][column])
            )
            balances[column] = balances[column] + Form({(dual,): -float(sign)})
            self._bound_duals[column] += Form({(dual,): sign * float(sides[sign][column])})
        self._rows += [Row(balance, 0.0, 0.0) for balance in balances.values()]
        for point, radius in apart_from:
            distance: Terms = {}
            for column, (value, unit) in enumerate(zip(units.scaled(point), units.sizes(point), strict=True)):
                up, down = next(pairs)
                self._rows.append(Row(Form({(column,): 1.0, (up,): -unit, (down,): unit}), value, value))
                distance |= {(up,): 1.0, (down,): 1.0}
            self._rows.append(Row(Form(distance), radius, math.inf))
        for source, forms in choices:
            self._add_choice([_normalised(self.form(form, source)) for form in forms], pairs)

    def _add_choice(self, forms: list[Form], pairs: Iterator[tuple[int, int]]) -> None:
        """Each form gets a switch, and a shortfall that must be 0 while the switch is on."""
        if len(forms) == 1:
            self._rows.append(Row(forms[0], 0.0, math.inf))
            return
        ranges, switches = Ranges(self.tape, *self._bounds), []
        for form, (shortfall, switch) in zip(forms, pairs, strict=False):
            self._rows.append(Row(form + Form.symbol(shortfall), 0.0, math.inf))
            switches.append(switch)
            # The pair alone is exact. A bound that follows from the variables' own only tightens the relaxation.
            if (most := max(0.0, -float(ranges.of(form)[0]))) < _MOST_SHORTFALL:
                self._rows.append(Row(Form({(shortfall,): 1.0, (switch,): most}), -math.inf, most))
        self._rows.append(Row(Form.total(map(Form.symbol, switches)), 1.0, math.inf))
        self._switches += switches

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats]:
        """A price also keeps the bounds that its variable was declared with, and a kink's level its range."""
        box, lower, upper = self._conditions.game.box, self._conditions.lower.copy(), self._conditions.upper.copy()
        least, most = self._conditions.confines or (box.lower, box.upper)
        lower[: box.size], upper[: box.size] = np.maximum(lower[: box.size], least), np.minimum(upper[: box.size], most)
        if kinks := self._conditions.kinks:
            lower, upper = kinks.reach(lower, upper, (box.lower, box.upper))
        spare = (0, 2 * len(self.pairs))
        return np.pad(self._units.scaled(lower), spare), np.pad(
            self._units.scaled(upper), spare, constant_values=np.inf
        )

    def form(self, form: Form, source: Tape) -> Form:
        """A form of the game's tape or the conditions' on this one."""
        origin, unit = self._units.origin.tolist(), self._steps
        moved = self.tape.transfer(form, source, lambda j: Form({(): origin[j], (j,): unit[j]}))
        return self.tape.expand(moved) if self.tape.degree(moved) <= 2 else moved

    def simplified(self, goal: Form) -> Form:
        """A form that equals the goal at every solution, and has no products with followers' variables if it can."""
        if self.tape.degree(goal) != 2 or not self.tape.is_plain(goal):
            return goal
        game, linear = self._conditions.game, {j: f for j, f in self._functions.items() if self.tape.degree(f) <= 1}
        prices = range(game.box.size - len(game.priced), game.box.size)
        duals = {j: Form.symbol(j) - linear[j] * (1 / linear.pop(j).terms[j,]) for j in prices}
        # A variable times its function is 0, unless the variable is at a bound and the function that bound's dual.
        zeros = [function * Form.symbol(j) - self._bound_duals[j] for j, function in linear.items()]
        in_duals = self.tape.expand(self.tape.transfer(goal, self.tape, lambda j: duals.get(j) or Form.symbol(j)))
        return without_products(in_duals, zeros, set(np.flatnonzero(self._conditions.is_parameter).tolist())) or goal

    def duality_gap(self) -> Form:
        """For linear conditions, a weighted sum of the pairs' products, in which those with multipliers cancel.

        It is 0 at every solution, and not negative wherever the rows hold.
        """
        game = self._conditions.game
        own = [j for j in self._functions if not game.box.size - len(game.priced) <= j < game.box.size]
        zeros = [(self._functions[j] * Form.symbol(j) - self._bound_duals[j]) * float(self._weights[j]) for j in own]
        sizes = Form.total(Form({m: abs(value) for m, value in zero.terms.items()}) for zero in zeros).terms
        return Form({m: value for m, value in Form.total(zeros).terms.items() if abs(value) > 1e-13 * sizes[m]})

    def at_least_zero(self, form: Form, source: Tape) -> Row:
        """The row that such a form is not negative, but for rounding."""
        return Row(_normalised(self.form(form, source)), -1e-7, math.inf)

    def row(self, row: Row, source: Tape) -> Row:
        """A row of the game on this tape."""
        form = self.form(row.form, source)
        scale = 2.0 ** -round(math.log2(largest_coefficient(form)))
        return Row(form * scale, row.lower * scale, row.upper * scale, row.source)

    def problem(self, objective: Form, rows: Sequence[Row]) -> Problem:
        """The problem without its pairs."""
        lower, upper = self._bounds[0], self._bounds[1].copy()
        integer = np.pad(self._units.integer, (0, 2 * len(self.pairs)))
        upper[self._switches], integer[self._switches] = 1.0, True
        return Problem(Region(self.tape, lower, upper, integer, (*self._rows, *rows)), self.tape, objective)


def _normalised(form: Form) -> Form:
    return form * 2.0 ** -round(math.log2(largest_coefficient(form)))
