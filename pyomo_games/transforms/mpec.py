"""A leader's problem with its followers' optimality conditions as constraints, solved globally in SCIP."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise, product

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats, Form, Point, Tape
from pyomo_games.algebra.intervals import Ranges
from pyomo_games.algebra.problem import Region, Row
from pyomo_games.engines.base import INFEASIBLE, Ending, Solution
from pyomo_games.engines.paired.maximum import LargeSearch
from pyomo_games.engines.precise import precise_maximum
from pyomo_games.game.task import Task
from pyomo_games.optimality.conditions import Conditions, rows_with_duals
from pyomo_games.optimality.pairs import PairedProblem, Units
from pyomo_games.optimality.singularities import singularities
from pyomo_games.traits.traits import Traits

Cuts = Sequence[tuple[Tape, list[Form]]]

# Relative distances from a pole. SCIP cannot search across them at once, and counts the last as the pole itself.
_SHELLS = (1e-3, 1e-6, 1e-9)
# The bounds that are tried in turn, in the multipliers' own units.
_MULTIPLIER_SUMS = (4.0, 64.0, 1024.0)


class Mpec:
    """A task with the followers' equilibrium relaxed to their optimality conditions.

    A solution's point holds the variables of the conditions, the game's first, and its value is the task's goal.
    Followers without conditions only keep their constraints and the `cuts`.
    """

    def __init__(self, traits: Traits, task: Task, tolerance: float, clock: Clock) -> None:
        self._tolerance = tolerance
        #: What a search that was stopped has found.
        self.so_far = Solution(Ending.FAILED)
        self._traits, self._game, self._task, self._clock = traits, traits.game, task, clock
        self._utility, self.demands = task.goal, list(task.demands)
        game = traits.game
        with_duals = {id(row) for row, _ in rows_with_duals(game)}
        self._rows = [*task.rows, *(row for row in task.followers_rows if id(row) not in with_duals)]

    def maximize(self, cuts: Cuts) -> Solution:
        """The leader's best point among those that satisfy the conditions."""
        conditions, limits = self._bounded_conditions
        return self._solve(conditions, self._utility, self.demands, cuts, [*self._away_from_poles, *limits])

    @property
    def has_multipliers(self) -> bool:
        """Whether those in the points of `maximize` are the true ones."""
        return self._bounded_conditions[0] is self._traits.conditions

    def missed(self, cuts: Cuts, value: float) -> Solution:
        """The best of the reactions that `maximize` does not see, if its bound is above `value`, with the cause.

        Those are the reactions close to a pole, and those that need not satisfy the conditions.
        """
        best = max(
            [*self._near_poles(cuts), *self._without_multipliers(cuts)],
            key=lambda found: found.bound,
            default=INFEASIBLE,
        )
        return best if best.bound > value else INFEASIBLE

    @property
    def sees_all(self) -> bool:
        """Whether nothing can be `missed`."""
        return not (self._poles or self._traits.curvature.curved_rows or singularities(self._game))

    def _near_poles(self, cuts: Cuts) -> Iterator[Solution]:
        for (base, size), (outer, inner) in product(self._poles, pairwise(_SHELLS)):
            shell = Row(base, inner * size, outer * size)
            found = self._solve(self._traits.conditions, self._utility, self.demands, cuts, [shell])
            reason = "the search did not close next to a division by zero; bound the variables away from it"
            yield replace(found, x=None, reason=reason)

    def _without_multipliers(self, cuts: Cuts) -> Iterator[Solution]:
        """A best reply has multipliers unless a function has no slope there, or the gradients of its constraints are
        dependent with a nonlinear one among them (Fritz John). Each of these cases is a set of feasible points."""
        game, curved = self._game, {id(row): row for row, _ in self._traits.curvature.curved_rows}
        corners = singularities(game)
        if not corners and not curved:
            return
        conditions = self._traits.conditions.weighted(Form())
        cases = []
        for corner in corners:
            row = Row(conditions.widened(corner.base), -math.inf, 0.0)
            if corner.tempting is not None:
                # A follower leaves a root that pays it infinitely much, unless its constraints hold it there.
                row = Row(conditions.functions[corner.tempting], 1.0, math.inf)
            cases += [(row, f"'{corner.source}' has no slope")] * (not row.form.is_constant)
        if curved:
            duals = {
                j: dual.row for j, dual in enumerate(conditions.multipliers, game.box.size) if id(dual.row) in curved
            }
            signed = [
                Form.symbol(j) * sign for j, row in duals.items() if row.lower == row.upper for sign in (1.0, -1.0)
            ]
            total = Form.total(Form.symbol(j) for j, row in duals.items() if row.lower < row.upper)
            cause = f"'{next(iter(curved.values())).source}' may leave no interior"
            cases += [(Row(form, 1.0, 1.0), cause) for form in (total, *signed) if form.terms]
        # A shadow price has no value at such a point, so there any feasible one is a doubt.
        utility, demands = (Form(), []) if game.priced else (self._utility, self.demands)
        for row, cause in cases:
            found = self._solve(conditions, utility, demands, cuts, [row])
            bound = math.inf if game.priced and found.ending is not Ending.INFEASIBLE else found.bound
            reason = f"where {cause}, a follower's reply need not satisfy its optimality conditions"
            yield replace(found, x=None if game.priced else found.x, bound=bound, reason=reason)

    @cached_property
    def _bounded_conditions(self) -> tuple[Conditions, list[Row]]:
        """The conditions, with a proved bound on the multipliers of nonlinear rows. SCIP needs one to close its search.

        Divided by one plus their sum, the conditions have multipliers whose sum is below 1, and the rest of 1 as a
        weight on the payoffs. If those have no solution with a sum near 1, the sum was not large. If they have,
        they take the place of the conditions themselves (Fritz John).
        """
        conditions, first = self._traits.conditions, self._game.box.size
        columns = [
            j
            for j in range(first, first + len(conditions.multipliers))
            if conditions.lower[j] == 0 and conditions.tape.degree(conditions.functions[j]) > 1
        ]
        # A shadow price is divided too, which bounds of its own would not allow.
        prices = slice(first - len(self._game.priced), first)
        if not columns or np.isfinite([self._game.box.lower[prices], self._game.box.upper[prices]]).any():
            return conditions, []
        total = Form.total(map(Form.symbol, columns), (1 / Units(conditions).unit[columns]).tolist())
        divided = conditions.weighted(Form.number(1) - total)
        for most in _MULTIPLIER_SUMS:
            found = self._solve(divided, Form(), [], (), [*self._away_from_poles, Row(total, most / (1 + most), 1.0)])
            if found.x is None:
                return conditions, [Row(total, -math.inf, 1.01 * most)] * (found.ending is Ending.INFEASIBLE)
        is_plain = not self._game.priced and not self._game.markets and self._traits.curvature.curved_rows
        return (divided, [Row(total, 0.0, 1.0)]) if is_plain else (conditions, [])

    @property
    def _away_from_poles(self) -> list[Row]:
        return [Row(base, _SHELLS[0] * size, math.inf) for base, size in self._poles]

    @cached_property
    def _poles(self) -> list[tuple[Form, float]]:
        """The linear divisors in the payoffs that can come down to 0, each with its usual size."""
        game, tape, conditions = self._game, self._game.tape, self._traits.conditions
        utilities = [self._utility, *(game.players[p].utility for p in game.continuous_followers)]
        powers = (tape.atom(s) for utility in utilities for s in tape.needs(utility))
        bases = (atom.arguments[0] for atom in powers if atom.function == "pow" and atom.arguments[1].constant < 0)
        linear = {base.key: tape.expand(base) for base in bases if tape.degree(base) == 1}
        if not linear:
            return []
        ranges, units = Ranges(tape, self._task.lower, self._task.upper), Units(conditions).unit
        sized = ((base, float(np.abs(base.linear(len(units)) * units).max())) for base in linear.values())
        return [(base, size) for base, size in sized if 0 <= ranges.of(base)[0] < _SHELLS[0] * size]

    def _solve(
        self, conditions: Conditions, utility: Form, demands: list[Row], cuts: Cuts, more: Sequence[Row] = ()
    ) -> Solution:
        game, rows = self._game, [*self._rows, *demands]
        lower, upper = held_bounds(conditions, self._task)
        least, most = Region(
            conditions.tape, lower, upper, np.zeros(len(lower), dtype=bool), tuple(more)
        ).implied_bounds
        conditions, varying = replace(conditions, lower=lower, upper=upper), utility - utility.constant
        hints = [varying, *(row.form - end for row in rows for end in {row.lower, row.upper} if math.isfinite(end))]
        units = Units(
            conditions,
            [conditions.widened(form) for form in hints],
            np.where(most > least + 1e-12, most - least, np.inf),
        )
        paired = PairedProblem(conditions, units, choices=cuts)
        widened = [replace(row, form=conditions.widened(row.form)) for row in rows]
        scaled = [paired.row(row, conditions.tape) for row in (*widened, *more)]
        goal = paired.form(conditions.widened(utility), conditions.tape)
        highest = float(Ranges(game.tape, lower, upper).of(utility)[1])

        def unscaled(found: Solution) -> Solution:
            if found.x is None:
                return found
            z = np.clip(units.unscaled(found.x), lower, upper) + 0.0
            value = float(Point(game.tape, z[: game.box.size]).value(utility))
            # The goal is the utility in other terms. If the two differ here by more than rounding, so may the bound.
            agrees = found.value - value <= 1e-6 * max(1.0, abs(value))
            bound = value + (found.bound - found.value) if agrees else found.bound
            return replace(found, x=z, value=value, bound=max(value, min(highest, bound)))

        problems = [paired.problem(form, scaled) for form in dict.fromkeys([paired.simplified(goal), goal])]
        is_parameter = np.pad(conditions.is_parameter & (lower < upper), (0, 2 * len(paired.pairs)))
        is_plain = conditions.functions is self._traits.conditions.functions and not cuts and not more
        if is_plain and (
            large := LargeSearch.of(problems[0], paired.pairs, is_parameter, paired.duality_gap, self._tolerance)
        ):
            try:
                large.run(self._clock)
            finally:
                self.so_far = unscaled(large.solution)
            if large.solution.ending is not Ending.FAILED and large.solution.bound < math.inf:
                return self.so_far
        for problem in problems:
            found = precise_maximum(problem, paired.pairs, self._clock, f"the problem of {self._task.subject}")
            if found.ending is not Ending.FAILED or found.bound < math.inf:
                break
        return unscaled(found)


def held_bounds(conditions: Conditions, task: Task) -> tuple[Floats, Floats]:
    """The conditions' bounds with the task's, and with no multipliers for the followers who do not react."""
    lower, upper, still = conditions.lower.copy(), conditions.upper.copy(), np.flatnonzero(~task.reacts)
    lower[still], upper[still] = task.lower[still], task.upper[still]
    moving = set(map(id, task.followers_rows))
    idle = [j for j, dual in enumerate(conditions.multipliers, task.game.box.size) if id(dual.row) not in moving]
    lower[idle] = upper[idle] = 0.0
    return lower, upper
