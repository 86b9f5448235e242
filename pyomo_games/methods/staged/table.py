"""A small finite game with stages, with every profile written out."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Flags, Floats, Ints, Point
from pyomo_games.algebra.problem import Row
from pyomo_games.game.profile import Profile
from pyomo_games.game.task import Task
from pyomo_games.methods.staged.record import Record
from pyomo_games.replies.listing import list_strategies
from pyomo_games.traits.traits import Traits

MOST_CELLS = 3_000_000


class Table:
    """`points` has a row for each profile of the players' own strategies, with the last player's changing fastest."""

    def __init__(self, traits: Traits, lists: list[Floats]) -> None:
        self._traits, self._game, self._shape = traits, traits.game, [len(each) for each in lists]
        picks = np.indices(self._shape).reshape(len(lists), -1)
        self.points = np.hstack([each[pick] for each, pick in zip(lists, picks, strict=True)])
        self._point = Point(self._game.tape, self.points)
        self._resting: dict[tuple[int, ...], Ints] = {}

    @staticmethod
    def of(traits: Traits, clock: Clock) -> Table | None:
        """None if the game is not finite, is too large, or has a payoff without a value."""
        game = traits.game
        if game.decisions < game.box.size or not game.box.integer.all() or not traits.is_finite:
            return None
        utilities = [member.utility for member in game.players]
        width = game.box.size + len(game.tape.atoms) + max(len(form.terms) for form in utilities)
        lists: list[Floats] = []
        for region in traits.regions:
            points = list_strategies(region, MOST_CELLS // width // math.prod(map(len, lists)), clock)
            if points is None or not len(points):
                return None
            lists.append(points)
        if math.prod(map(len, lists)) * width > MOST_CELLS or len(lists) > 30:
            return None
        table = Table(traits, lists)
        return table if all(np.isfinite(table._point.value(form)).all() for form in utilities) else None

    @staticmethod
    def _keep(point: Point, rows: list[Row] | tuple[Row, ...], count: int) -> Flags:
        kept = np.ones(count, dtype=bool)
        for row in rows:
            values, room = point.value(row.form), 1e-12 * point.magnitude(row.form)
            with np.errstate(invalid="ignore"):
                kept &= (row.lower - room <= values) & (values <= row.upper + room)
        return kept

    @cached_property
    def _standing(self) -> dict[int, tuple[Flags, Flags]]:
        """For each follower, at which profiles it keeps its constraints, and at which it also plays a best reply."""
        standing = {}
        for p in self._game.followers:
            utility, is_kept = (
                self._game.players[p].utility,
                self._keep(self._point, self._traits.links[p], len(self.points)),
            )
            values = np.where(is_kept, self._point.value(utility - utility.constant), -np.inf).reshape(self._shape)
            noise = 1e-14 * self._point.deep_magnitude(utility - utility.constant).reshape(self._shape)
            standing[p] = is_kept, is_kept & (values + noise >= (values - noise).max(axis=p, keepdims=True)).ravel()
        return standing

    def resting(self, reacting: tuple[int, ...]) -> Ints:
        """The profiles at which these followers are in equilibrium."""
        if reacting not in self._resting:
            flags = [np.ones(len(self.points), dtype=bool), *(self._standing[p][1] for p in reacting)]
            self._resting[reacting] = np.flatnonzero(np.all(flags, axis=0))
        return self._resting[reacting]

    def unplayable(self) -> Floats | None:
        """A profile whose leaders leave the followers feasible choices, and no pure equilibrium."""
        game, count = self._game, math.prod(self._shape[len(self._game.leaders) :])
        is_kept, is_resting = (np.all(flags, axis=0) for flags in zip(*self._standing.values(), strict=True))
        is_kept &= self._keep(self._point, Task.of(game, None, self.points[0]).demands, len(is_kept))
        places = np.flatnonzero(is_kept.reshape(-1, count).any(axis=1) & ~is_resting.reshape(-1, count).any(axis=1))
        return self.points[places[0] * count] if len(places) else None

    def reactions(self, task: Task) -> tuple[Floats, Flags]:
        """The followers' equilibria within the task's bounds and rows, and which of them keep its demands."""
        points = self.points[self.resting(task.reacting)]
        points = points[np.all((points >= task.lower) & (points <= task.upper), axis=1)]
        points = points[self._keep(Point(self._game.tape, points), task.rows, len(points))]
        return points, self._keep(Point(self._game.tape, points), task.demands, len(points))

    def search(self, task: Task, record: Record, is_pessimistic: bool) -> None:
        """Solve a task into the record. For a pessimist, each decision is worth its worst reaction."""
        points, is_kept = self.reactions(task)
        goal = task.goal - task.goal.constant
        values = np.where(is_kept, Point(self._game.tape, points).value(goal), -np.inf)
        if is_pessimistic and len(points):
            order = np.argsort(values, kind="stable")
            _, firsts = np.unique(points[order] * ~task.reacts + 0.0, axis=0, return_index=True)
            points, values = points[order[firsts]], values[order[firsts]]
        if values.max(initial=-np.inf) > -np.inf:
            record.offer(Profile.pure(self._game, points[values.argmax()]))
        record.limit(record.value)
