"""A problem with an integer variable for each of its steps, and the way back to a point of the original."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pyomo_games.algebra.forms import Floats, Form, Point, Tape
from pyomo_games.algebra.intervals import Ranges
from pyomo_games.algebra.problem import Problem, Region, Row
from pyomo_games.algebra.steps import grain, is_moderate, steps_of, unless
from pyomo_games.engines.base import Solution

Solver = Callable[[Problem], Solution]
# Relative to an argument's terms: how far a point is pushed from a step, in turn; and the sliver.
_PUSHES, _SLIVER = (1e-11, 1e-9, 2e-8, 1e-6), 2e-6


@dataclass(frozen=True)
class Step:
    """The atom `symbol` has the value of `column` if `strict < 0` and `weak <= 0`.

    For a sign, whose `reach` is that of `strict`, the first is for the value 1 and the second for 0.
    """

    symbol: int
    column: int
    strict: Form
    weak: Form
    reach: float | None = None


class Ready(Problem):
    """A problem whose remaining choices are for SCIP's indicator constraints."""


class Lifted:
    """A problem with a variable for each step, and for each choice between linear forms that have bounds."""

    def __init__(self, problem: Problem) -> None:
        self._source, region, source = problem, problem.region, problem.tape
        symbols = steps_of(source, [problem.objective, *(row.form for row in region.nonlinear)])
        self._ranges = Ranges(source, *region.implied_bounds)
        self.tape = Tape(
            region.size + sum(1 + (source.atom(s).function == "if") for s in symbols if not self._stays(s))
        )
        self._lower, self._upper = (
            np.pad(end, (0, self.tape.size - region.size)) for end in (region.lower, region.upper)
        )
        self._integer = np.pad(region.integer, (0, self.tape.size - region.size))
        self._count, self._images = region.size, dict[int, Form]()
        self._rows: list[Row] = []
        self._steps: list[Step] = []
        for symbol in symbols:
            is_choice = source.atom(symbol).function == "if"
            self._images[symbol] = self._choice(symbol) if is_choice else self._step(symbol)
        self._rows += [replace(row, form=self._form(row.form)) for row in region.rows]
        self.objective = self._form(problem.objective)
        self.lacks_bounds = any(atom.function == "if" for atom in self.tape.atoms)

    def _form(self, form: Form) -> Form:
        source = self._source.tape
        return form if source.is_plain(form) else self.tape.transfer(form, source, Form.symbol, known=self._images)

    def _range(self, form: Form) -> tuple[float, float]:
        least, most = self._ranges.of(form)
        return float(least), float(most)

    def _variable(self, least: float, most: float, is_whole: bool) -> Form:
        self._lower[self._count], self._upper[self._count], self._integer[self._count] = least, most, is_whole
        self._count += 1
        return Form.symbol(self._count - 1)

    def _stays(self, symbol: int) -> bool:
        """Whether an atom is a choice for which no moderate big-M follows from the bounds."""
        atom = self._source.tape.atom(symbol)
        if atom.function != "if":
            return False
        lead = atom.arguments[1] - atom.arguments[2]
        return not is_moderate(self._source.tape.expand(lead), max(map(abs, self._range(lead))))

    def _step(self, symbol: int) -> Form:
        source = self._source.tape
        function, (original,) = source.atom(symbol).function, source.atom(symbol).arguments
        least, most = self._range(Form.symbol(symbol))
        if least == most:
            return Form.number(least)
        argument, gap = self._form(original), grain(source, original, self._source.region.integer)
        level = self._variable(least if least > -1e6 else -math.inf, most if most < 1e6 else math.inf, True)
        if function == "negative":
            low, high = self._range(original)
            step = Step(symbol, self._count - 1, argument, argument * -1.0, high)
            self._rows += unless(self.tape, step.weak, level, -low)
            self._rows += unless(self.tape, argument + gap, Form.number(1) - level, high + gap)
        else:
            rest = argument - level if function == "floor" else level - argument
            step = Step(symbol, self._count - 1, rest - 1.0, rest * -1.0)
            self._rows.append(Row(rest, 0.0, 1 - gap))
        self._steps.append(step)
        return level

    def _choice(self, symbol: int) -> Form:
        originals = self._source.tape.atom(symbol).arguments
        (test, yes, no), most = map(self._form, originals), max(1.0, self._range(originals[0])[1])
        if test.is_constant or self._stays(symbol):
            return self.tape.apply("if", test, yes, no)
        if most > 1 or self.tape.degree(test) > 1:
            count, test = test, self._variable(0, 1, True)
            self._rows += [Row(count - test, 0.0, math.inf), Row(count - test * most, -math.inf, 0.0)]
        if self.tape.degree(yes - no) != 1:
            return no + self.tape.multiply(test, yes - no)
        low, high = self._range(self._source.tape.expand(originals[1] - originals[2]))
        extra, lead, off = self._variable(min(low, 0), max(high, 0), False), yes - no, Form.number(1) - test
        self._rows += [
            Row(extra - test * high, -math.inf, 0.0),
            Row(extra - test * low, 0.0, math.inf),
            Row(extra - lead + off * low, -math.inf, 0.0),
            Row(extra - lead + off * high, 0.0, math.inf),
        ]
        return no + extra

    def problem(self, rows: list[Row]) -> Problem:
        """The problem with more rows."""
        region = Region(self.tape, self._lower, self._upper, self._integer, (*self._rows, *rows))
        return Ready(region, self.tape, self.objective)

    def _held(self, rows: list[Row], x: Floats) -> Problem:
        """The same with the integers as in a point, which makes every choice."""
        tape, images = Tape(self.tape.size), dict[int, Form]()

        def form(original: Form) -> Form:
            return tape.transfer(
                original, self.tape, lambda j: Form.number(x[j]) if self._integer[j] else Form.symbol(j), known=images
            )

        lower, upper = (np.where(self._integer, x, end) for end in (self._lower, self._upper))
        held = [replace(row, form=form(row.form)) for row in (*self._rows, *rows)]
        region = Region(tape, lower, upper, self._integer, tuple(row for row in held if not row.form.is_constant))
        return Ready(region, tape, form(self.objective))

    def _wrong(self, x: Floats) -> list[Step]:
        point = Point(self._source.tape, x[: self._source.region.size])
        return [step for step in self._steps if point.value(Form.symbol(step.symbol)) != x[step.column]]

    def _size(self, step: Step, x: Floats) -> float:
        return max(1.0, float(Point(self.tape, x).magnitude(step.strict)))

    def settled(self, x: Floats, solve: Solver) -> tuple[Floats, list[Step]]:
        """A point on the sides that `x` has taken if there is one, and the steps at which it is not."""
        rows: list[Row] = []
        pushes: dict[int, int] = {}
        if self.lacks_bounds and not self._integer.all() and (exact := solve(self._held([], x)).x) is not None:
            x = exact
        while wrong := self._wrong(x):
            point = Point(self.tape, x)
            for step in wrong:
                if (tried := pushes.get(step.column, 0)) == len(_PUSHES):
                    return x, wrong
                is_strict = point.value(step.strict) > point.value(step.weak) if step.reach is None else x[step.column]
                side = step.strict if is_strict else step.weak
                rows.append(Row(side, -math.inf, -_PUSHES[tried] * self._size(step, x)))
                pushes[step.column] = tried + 1
            if (moved := solve(self._held(rows, x)).x) is None:
                return x, wrong
            x = moved
        return self._clear_of_rounding(x, rows, solve), []

    def _clear_of_rounding(self, x: Floats, rows: list[Row], solve: Solver) -> Floats:
        """Pyomo evaluates a step with no tolerance. So 15.000000000000002 must be 15, and 15/7 must leave the step."""
        x = np.where(np.abs(x - x.round(9)) <= 1e-14 * np.abs(x), x.round(9), x) + 0.0
        point, is_inexact = Point(self.tape, x), x * 2**20 % 1 != 0
        tight = [
            step
            for step in self._steps
            if abs(point.value(step.weak)) <= 2e-12 * self._size(step, x)
            and is_inexact[self.tape.variables(step.weak)].any()
        ]
        for push in _PUSHES[:2] if tight else ():
            clear = [Row(step.weak, -math.inf, -push * self._size(step, x)) for step in tight]
            if (moved := solve(self._held(rows + clear, x)).x) is None:
                break
            if not self._wrong(moved) and all(Point(self.tape, moved).value(row.form) < row.upper / 2 for row in clear):
                return moved
        return x

    def sliver(self, step: Step, x: Floats) -> Row:
        """The row that keeps a step's strict side clear of the step."""
        clear = step.strict + _SLIVER * self._size(step, x)
        if step.reach is None:
            return Row(clear, -math.inf, 0.0)
        reach = max(step.reach, 0.0) + clear.constant - step.strict.constant
        return unless(self.tape, clear, Form.number(1) - Form.symbol(step.column), reach)[0]
