"""The problem that the tree relaxes: the task without the followers' optimality, and with their features."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.exact import common_step
from pyomo_games.algebra.forms import Floats, Form, Tape
from pyomo_games.algebra.problem import Problem, Region, Row
from pyomo_games.engines.tree import Cut
from pyomo_games.game.task import Task
from pyomo_games.methods.staged.tree.choices import Features
from pyomo_games.methods.staged.tree.follower import FINEST, Follower
from pyomo_games.methods.staged.tree.interdiction import Gates, Items
from pyomo_games.methods.staged.tree.oracle import Oracle
from pyomo_games.methods.staged.tree.steps import Steps

_MOST_STEP_CELLS = 400_000


def opposition(task: Task, followers: list[Follower]) -> tuple[Form, list[float]] | None:
    """If the followers matter to the goal only in that it falls with their payoffs: the rest of it, and the rates."""
    tape = task.game.tape
    if any(task.reacts[tape.variables(row.form)].any() for row in task.demands):
        return None
    goal, rates = task.settled(task.goal), []
    for follower in followers:
        if task.reacts[follower.seen].any():
            return None
        monomial, value = next(iter(follower.payoff.terms.items()), ((-1,), 1.0))
        rates.append(-goal.terms.get(monomial, 0.0) / value)
        rest = goal + follower.payoff * rates[-1]
        goal = Form({m: c for m, c in rest.terms.items() if abs(c) > 1e-14 * abs(goal.terms.get(m, 0.0))})
    is_plain = tape.is_plain(goal)
    return (goal, rates) if min(rates) >= 0 and is_plain and not task.reacts[goal.symbols].any() else None


def rivalry(task: Task, followers: list[tuple[Follower, Gates]]) -> tuple[Form, list[float]] | None:
    """The `opposition` of followers who have a feasible strategy whatever the leader does.

    Their variables can be left out, and their ties do not matter.
    """
    if any(np.any(follower.theirs.any(axis=1) & ~gates.rows) for follower, gates in followers):
        return None
    return opposition(task, [follower for follower, _ in followers])


class Member:
    """A follower's variables in the master, from `level`: its payoff, the others' part of each row that they move, and
    the whole of each row. Without `has_decisions` the master leaves out the follower's own variables and rows."""

    def __init__(self, follower: Follower, gates: Gates, level: int, task: Task, has_decisions: bool, clock: Clock):
        self.follower, self.gates, self.level, self.oracle = follower, gates, level, Oracle(follower, gates, clock)
        self.items = Items(follower, gates)
        integer, moving = task.game.box.integer, self.oracle.moving
        whole = follower.theirs.copy()
        whole[:, follower.columns] = follower.mine
        self._has_steps = has_decisions and follower.has_fixed_profits and not gates.rows.any()
        self._has_steps &= follower.region.size * (len(whole) + 2 * follower.region.size) <= _MOST_STEP_CELLS
        parts = np.vstack([follower.theirs[moving], whole[: len(whole) * self._has_steps]])
        steps = np.array([common_step(Form.dot(part), integer, FINEST) for part in parts])
        self._units = np.where(steps > 0, steps, np.maximum(np.abs(parts).max(axis=1, initial=0), 1e-300) / 64)
        #: The variables after `level`, in terms of the game's.
        self.parts = parts / self._units[:, None]
        self._loads, self.stop = slice(int(moving.sum())), level + 1 + len(parts)
        own = np.arange(follower.columns.start, follower.columns.stop)[: follower.region.size * self._has_steps]
        self.features = Features(
            np.concatenate([np.arange(level + 1, self.stop), own, own]),
            np.repeat([1.0, 1.0, -1.0], [len(parts), len(own), len(own)]),
            np.concatenate([steps > 0, integer[own], integer[own]]),
        )

    def cut(self, y: Floats, z: Floats) -> Cut:
        """The follower earns what a strategy does, less what that loses to the gates. It is fitted to the point `z`."""
        earnings, weights = self.follower.earnings(y) - self.gates.lost(y), np.zeros(len(z))
        if not self.oracle.moving.any():
            earnings += self.items.regained(y, z[: len(earnings) - 1])
        weights[: len(earnings) - 1], weights[self.level] = -earnings[:-1], 1.0
        return Cut(weights, float(earnings[-1]))

    def thresholds(self, y: Floats) -> Floats:
        """The features at which the others' decisions make a strategy infeasible."""
        ends = np.full(len(self.features.columns), np.inf)
        ends[self._loads] = self.follower.room(y)[self.oracle.moving] / self._units[self._loads]
        return self.features.beyond(ends)

    def loads(self, z: Floats) -> Floats:
        """The others' part of each row that they move, at a point of the master."""
        return z[self.level + 1 : self.stop][self._loads] * self._units[self._loads]

    @cached_property
    def steps(self) -> Steps | None:
        """The follower's improving directions, if those are the same whatever the others do."""
        return Steps(self.follower, self.features, self._units[self._loads.stop :]) if self._has_steps else None


def master_problem(task: Task, members: list[Member], rival: tuple[Form, list[float]] | None) -> Problem:
    """The game's variables, and then each member's."""
    game, size = task.game, members[-1].stop
    tape, spare = Tape(size), (0, size - game.box.size)
    lower, upper = task.region.implied_bounds
    lower, upper = np.where(game.box.integer, lower, task.lower), np.where(game.box.integer, upper, task.upper)
    if rival is not None:
        lower, upper = np.where(task.reacts, 0.0, lower), np.where(task.reacts, 0.0, upper)

    def moved(form: Form) -> Form:
        return task.settled(form, tape)

    rows = [replace(row, form=moved(row.form)) for row in ((*task.rows, *task.demands) if rival else task.region.rows)]
    for member in members:
        rows += [
            Row(Form.dot(part) - Form.symbol(j), 0.0, 0.0) for j, part in enumerate(member.parts, member.level + 1)
        ]
        if rival is None:
            most = np.inf if member.follower.payoff.order > 1 else 0.0
            rows.append(Row(member.follower.payoff - Form.symbol(member.level), 0.0, most))
    if rival is not None and len(members) == 1:
        rows += _ranking(Region(tape, lower, upper, game.box.integer, tuple(rows)), rival[0], members[0])
    goal = (
        moved(task.goal)
        if rival is None
        else rival[0] - Form({(m.level,): r for m, r in zip(members, rival[1], strict=True)})
    )
    region = Region(
        tape,
        np.pad(lower, spare, constant_values=-np.inf),
        np.pad(upper, spare, constant_values=np.inf),
        np.pad(game.box.integer, spare),
        tuple(rows),
    )
    return Problem(region, tape, goal)


def _ranking(region: Region, goal: Form, member: Member) -> list[Row]:
    """Rows that put the follower's items in order, for a leader with linear rows and a linear goal."""
    if region.nonlinear or goal.order > 1 or not member.gates.rows.any():
        return []
    rows, matrix = region.linear, region.linear.dense()
    burdens = np.vstack([matrix[np.isfinite(rows.upper)], -matrix[np.isfinite(rows.lower)], -goal.linear(region.size)])
    return [Row(form, 0.0, np.inf) for form in member.items.ranking(burdens, region.lower < region.upper)]
