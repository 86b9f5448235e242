"""A leader's best reply, with the followers' reaction to it, in any game with stages."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyomo_games.algebra.clock import Clock, OutOfTimeError
from pyomo_games.algebra.forms import Floats
from pyomo_games.game.task import Task
from pyomo_games.methods.staged.blame import infeasible, unbounded
from pyomo_games.methods.staged.cutting import Cutting
from pyomo_games.methods.staged.kinds import has_one_reaction, why_unforeseeable, with_necessary_conditions
from pyomo_games.methods.staged.pessimism import Pessimism
from pyomo_games.methods.staged.record import Record
from pyomo_games.methods.staged.selection import Selection, selection_at
from pyomo_games.methods.staged.table import Table
from pyomo_games.modeling.errors import GameError
from pyomo_games.optimality.pairs import Units
from pyomo_games.replies.certificate import Referee
from pyomo_games.traits.family import Lead
from pyomo_games.traits.traits import Traits

_MOST_REMEMBERED = 50_000


@dataclass(frozen=True)
class Foreseen(Lead):
    """A lead with a proved `bound` on the leader's utility, which it may only approach."""

    bound: float = math.inf
    is_approached: bool = False


class Foresight:
    """Solves the leaders' problems. `referee` judges the followers."""

    def __init__(self, traits: Traits, referee: Referee, tolerance: float, clock: Clock) -> None:
        self._tolerance = tolerance
        self._traits, self._game, self._referee, self._clock = traits, traits.game, referee, clock
        self._known: dict[tuple[int | None, bool, bytes], Foreseen] = {}

    @cached_property
    def conditioned(self) -> Traits:
        """The traits with the conditions that the searches use."""
        if reason := why_unforeseeable(self._traits):
            raise GameError(f"The followers' reaction cannot be foreseen: {reason}.")
        return with_necessary_conditions(self._traits)

    @cached_property
    def table(self) -> Table | None:
        """Every profile, if the game is finite and small."""
        return Table.of(self._traits, self._clock)

    @cached_property
    def units(self) -> Floats:
        """For each variable, the size that the solver's tolerances are relative to."""
        return Units(self.conditioned.conditions).unit[: self._game.box.size]

    @cached_property
    def has_ties(self) -> bool:
        """Whether the followers may have several reactions to one decision."""
        return self.table is not None or not has_one_reaction(self._traits)

    def search(self, task: Task, record: Record | None = None, clock: Clock | None = None) -> Record:
        """Solve a task, with ties among the followers going the way of its goal."""
        record, clock = record or Record(task.goal), clock or self._clock
        clock.check()
        if self.table is not None:
            self.table.search(task, record, is_pessimistic=False)
            return record
        # This loads SCIP, which a family's method has no need of.
        from pyomo_games.methods.staged.tree.search import search_tree

        if not search_tree(self._traits, task, self._referee, record, clock):
            Cutting(self._traits, self.conditioned, task, self._referee, record, clock).search()
        return record

    def select(self, task: Task, x: Floats, clock: Clock) -> Selection:
        """The selection through an equilibrium of the followers."""
        return selection_at(self._traits, self.conditioned, task, x, clock)

    def reply(
        self, leader: int | None, x: Floats, is_pessimistic: bool = False, clock: Clock | None = None
    ) -> Foreseen:
        """The leader's best reply to its rivals' decisions in `x`. If it is stopped, the next call gives what it had.

        For None it is any point with the followers in equilibrium that keeps all leaders' constraints.
        """
        task, is_pessimistic = Task.of(self._game, leader, x), is_pessimistic and self.has_ties
        key = leader, is_pessimistic, np.where(task.lower == task.upper, task.lower + 0.0, 0.0).tobytes()
        if key not in self._known:
            if len(self._known) * len(x) > 100 * _MOST_REMEMBERED:
                self._known.clear()
            record = Record(task.goal, self._tolerance)
            try:
                if is_pessimistic and self.table is not None:
                    self.table.search(task, record, is_pessimistic=True)
                elif is_pessimistic:
                    Pessimism(self, task, record, clock or self._clock).search()
                else:
                    self.search(task, record, clock)
            except (OutOfTimeError, KeyboardInterrupt):
                self._known[key] = Foreseen(record.profile, record.gap, "its search was stopped", record.bound)
                raise
            self._known[key] = self._lead(leader, task, record)
        return self._known[key]

    def _lead(self, leader: int | None, task: Task, record: Record) -> Foreseen:
        if record.is_empty:
            for replier in self._referee.repliers:
                replier.any_strategy()
            raise infeasible(task, leader, lambda other: self.search(other).is_empty, self._clock)
        if record.is_unbounded and leader is not None and record.profile is not None:
            raise unbounded(leader, record.profile)
        return Foreseen(
            record.profile, record.gap, record.reason, max(record.bound, record.value), record.is_approached
        )
