"""Cuts that hold wherever a follower plays a best reply (Mitsos, Lemonidis and Barton, 2008).

For any strategy of the follower, either the others' decisions make it infeasible, or the follower earns at least what
that strategy would. The strategy may itself depend on those decisions.
"""

import math
from dataclasses import dataclass

import numpy as np

from pyomo_games.algebra.calculus import Differentiator
from pyomo_games.algebra.exact import common_step
from pyomo_games.algebra.forms import Floats, Form, Point, Tape
from pyomo_games.algebra.intervals import Ranges
from pyomo_games.algebra.problem import Row, largest_coefficient
from pyomo_games.game.task import Task
from pyomo_games.traits.traits import Traits

# A row whose values lie closer together than this share of its largest coefficient is too fine for SCIP to cut on.
_FINEST = 1e-4
_MOST_CELLS = 2_000_000


@dataclass(frozen=True)
class ReplyCut:
    """With the followers at rest, one of the `closed` forms is not negative, or one of the `strict` is positive.

    `sizes` are the usual sizes of the strict ones.
    """

    tape: Tape
    closed: list[Form]
    strict: list[Form]
    sizes: list[float]

    def choice(self, margin: float) -> tuple[Tape, list[Form]]:
        """Forms of which one is not negative. A margin loses the points that close to a strict one's edge."""
        return self.tape, [
            *self.closed,
            *(form - margin * size for form, size in zip(self.strict, self.sizes, strict=True)),
        ]


class Cutter:
    """Makes the cuts of one follower in one task."""

    def __init__(self, traits: Traits, task: Task, player: int) -> None:
        self._game, self._task, self._member = traits.game, task, traits.game.players[player]
        self._rows = [*self._member.rows, *traits.links[player]]
        self._lower, self._upper = task.region.implied_bounds
        self._own = range(self._member.start, self._member.stop)

    def cut(self, reply: Floats, x: Floats) -> ReplyCut | None:
        """The cut of a reply that is better than the follower's strategy in `x`. None if it has no value somewhere."""
        at = x.copy()
        at[self._member.columns] = reply
        for played in (self._moving(at, x), {j: Form.number(at[j]) for j in self._own}):
            if played and (cut := self._of(played, x)):
                return cut
        return None

    def exclusion(self, x: Floats) -> ReplyCut | None:
        """That some variable of the follower's problem differs from `x`, if all are whole or held."""
        game, task = self._game, self._task
        forms = [self._member.utility, *(row.form for row in self._rows), *map(Form.symbol, self._own)]
        used = sorted({j for form in forms for j in game.tape.variables(form) if task.lower[j] < task.upper[j]})
        changes = [(Form.symbol(j) - x[j]) * sign - 1.0 for j in used for sign in (1.0, -1.0)]
        return ReplyCut(game.tape, changes, [], []) if used and game.box.integer[used].all() else None

    def _of(self, played: dict[int, Form], x: Floats) -> ReplyCut | None:
        game, task, tape = self._game, self._task, self._game.tape.copy()

        def deviating(form: Form) -> Form:
            return tape.expand(tape.transfer(form, game.tape, lambda j: played.get(j) or task.variable(j)))

        forms = [task.settled(self._member.utility, tape), deviating(self._member.utility)]
        limits = [Row(Form.symbol(j), game.box.lower[j], game.box.upper[j]) for j in self._own]
        cut, ranges = ReplyCut(tape, [forms[0] - forms[1]], [], []), Ranges(tape, self._lower, self._upper)
        for row in (*self._rows, *limits):
            forms.append(form := deviating(row.form))
            size = float(Point(game.tape, x).magnitude(row.form)) + min(1.0, largest_coefficient(form))
            for sign, end in ((1.0, row.upper), (-1.0, row.lower)):
                if (
                    math.isfinite(end)
                    and ranges.of(excess := (form - end) * sign)[1] > 1e-9 * size * (not self._is_whole(row))
                    and not form.is_constant
                ):
                    self._add_breach(cut, excess, x, size)
        return cut if all(_is_defined(tape, form, ranges) for form in forms[1:]) else None

    def _is_whole(self, row: Row) -> bool:
        return bool(self._game.box.integer[self._game.tape.variables(row.form)].all())

    def _add_breach(self, cut: ReplyCut, excess: Form, x: Floats, size: float) -> None:
        """Add that `excess` is positive. In whole variables that is a closed condition."""
        tape, integer = cut.tape, self._game.box.integer
        used = tape.variables(excess)
        if step := common_step(excess, integer, _FINEST):
            cut.closed.append(
                (excess - excess.constant) * (1 / step) - (math.floor(1e-10 - excess.constant / step) + 1.0)
            )
        elif not integer[used].all():
            cut.strict.append(excess)
            cut.sizes.append(size)
        elif (least := self._least_positive(excess, tape, used)) >= _FINEST * largest_coefficient(excess):
            cut.closed.extend([excess - least] if math.isfinite(least) else [])
        else:
            # Where a row's values lie too close together, any change in one of its decisions may break it.
            cut.closed.extend((Form.symbol(j) - x[j]) * sign - 1.0 for j in used for sign in (1.0, -1.0))

    def _least_positive(self, form: Form, tape: Tape, used: list[int]) -> float:
        counts = self._upper[used] - self._lower[used] + 1
        if math.prod(counts.tolist()) * (tape.size + len(tape.atoms)) > _MOST_CELLS:
            return 0.0
        x = np.zeros((int(counts.prod()), tape.size))
        x[:, used] = self._lower[used] + np.indices(counts.astype(int).tolist()).reshape(len(used), len(x)).T
        point = Point(tape, x)
        values = point.value(form)
        return float(values[values > 1e-12 * point.magnitude(form)].min(initial=math.inf))

    def _moving(self, at: Floats, x: Floats) -> dict[int, Form] | None:
        """The reply as a function that follows the rows which bind it, from just inside those that bend."""
        game, task, point = self._game, self._task, Point(self._game.tape, at)
        binding = [
            (row, sign)
            for row in self._rows
            for sign, end in ((1.0, row.upper), (-1.0, row.lower))[: 1 + (row.lower < row.upper)]
            if abs(point.value(row.form) - end) <= 1e-6 * (point.magnitude(row.form) + 1e-3)
        ]
        is_own, is_open = np.isin(np.arange(len(x)), self._own), task.lower < task.upper
        free = np.flatnonzero(is_own & ~game.box.integer)
        if not binding or not len(free):
            return None
        slopes, differentiator = (
            np.zeros((len(binding), len(x))),
            Differentiator(game.tape.copy(), range(len(x)), piecewise=True),
        )
        for i, (row, sign) in enumerate(binding):
            for j, slope in differentiator.gradient(row.form).items():
                slopes[i, j] = sign * Point(differentiator.tape, at).value(slope)
        inner = free[(at[free] > game.box.lower[free]) & (at[free] < game.box.upper[free])]
        if not np.isfinite(slopes).all() or not (others := slopes * (is_open & ~is_own)).any():
            return None
        inverse = np.linalg.pinv(slopes[:, inner], 1e-9)
        bends = np.array([game.tape.degree(row.form) > 1 and row.lower < row.upper for row, _ in binding])
        start = self._inward(at, x, inner, -inverse @ (bends * np.abs(slopes).max(axis=1)))
        moves = -inverse @ others
        moves[np.abs(moves) < 1e-12 * np.abs(moves).max(initial=0)] = 0.0
        played = {j: Form.number(start[j]) for j in self._own}
        return played | {
            int(j): Form.dot(move) + float(start[j] - move @ x) for j, move in zip(inner, moves, strict=True)
        }

    def _inward(self, at: Floats, x: Floats, columns: np.ndarray, direction: Floats) -> Floats:
        """The farthest feasible point along a direction that keeps most of the reply's gain."""
        game, utility = self._game, self._member.utility
        best, now = (float(Point(game.tape, point).value(utility)) for point in (at, x))
        region = game.box.with_rows(self._rows)
        for length in 0.5 ** np.arange(40 * direction.any()):
            moved = at.copy()
            moved[columns] += length * direction
            if Point(game.tape, moved).value(utility) >= best - 0.05 * (best - now) and region.contains(moved, 1e-12):
                return moved
        return at


def _is_defined(tape: Tape, form: Form, ranges: Ranges) -> bool:
    """SCIP would take a function's domain for a constraint, also where another form of the cut holds."""
    for atom in map(tape.atom, tape.needs(form)):
        least, most = ranges.of(atom.arguments[0])
        exponent = atom.arguments[-1].constant if atom.arguments[-1].is_constant else -0.5
        if atom.function == "log" and least <= 0:
            return False
        if atom.function == "pow" and ((exponent % 1 and least < 0) or (exponent < 0 and least <= 0 <= most)):
            return False
    return all(map(math.isfinite, form.terms.values()))
