"""A leader's best decision if ties among the followers go against it.

The best that ties can give is a bound. Where a worse reaction is met, the leader's decisions are split: inside the
region of that reaction's `Selection` the leader gets no more than it gives, and outside one of its limits is broken.
"Broken" is a strict inequality, so the best payoff may be approached and not attained.
"""

import heapq
import math
from dataclasses import dataclass, replace
from itertools import count
from typing import Protocol

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.exact import common_step
from pyomo_games.algebra.forms import Floats, Form, Point, Tape
from pyomo_games.algebra.problem import Problem, Region, Row, unit_of
from pyomo_games.engines.base import Ending
from pyomo_games.engines.optimizer import Optimizer
from pyomo_games.game.profile import Profile
from pyomo_games.game.task import Task, around
from pyomo_games.methods.staged.record import Record
from pyomo_games.methods.staged.selection import NoSelectionError, Selection

_MOST_NODES = 5_000
# The distances from an excluded edge at which points are tried, relative to the size of the edge's terms.
_FAR, _CLOSE, _NONE = 1e-4, 4e-6, 1e-8
_UNWRITTEN = "the followers' worst reaction is not piecewise linear, so only the bound of their best one is known"


class Searcher(Protocol):
    """What solves tasks with ties going their way."""

    @property
    def units(self) -> Floats:
        """For each variable, the size that the solver's tolerances are relative to."""

    def search(self, task: Task, record: Record | None = None, clock: Clock | None = None) -> Record:
        """The best equilibrium of the followers for a task."""

    def select(self, task: Task, x: Floats, clock: Clock) -> Selection:
        """The selection through an equilibrium of the followers."""


def worst_reaction(searcher: Searcher, task: Task, x: Floats, clock: Clock) -> tuple[Profile | None, float, bool]:
    """After the decisions in `x`: the reaction that is worst for the task, its value, and whether none is worse.

    One that breaks a demand has the value minus infinity.
    """
    game, is_proved = task.game, True
    for row in (row for row in task.demands if task.reacts[game.tape.variables(row.form)].any()):
        for sign in (sign for sign, end in ((1.0, row.upper), (-1.0, row.lower)) if math.isfinite(end)):
            found = searcher.search(task.at(x, row.form * sign), None, clock)
            if found.profile is not None and game.box.with_rows([row]).violated_rows(found.profile.mean):
                return found.profile, -math.inf, True
            is_proved &= found.gap <= 1e-6 * (1 + abs(found.value))
    found = searcher.search(task.at(x, task.goal * -1.0), None, clock)
    if found.profile is None or found.is_unbounded:
        return found.profile, -math.inf, found.is_unbounded
    return found.profile, -found.value, is_proved and found.gap <= 5e-7 * max(1.0, abs(found.value))


@dataclass(frozen=True)
class _Part:
    """The task's decisions at which every `strict` form is positive. None is worth more than any of the `caps`."""

    task: Task
    strict: tuple[Form, ...] = ()
    caps: tuple[Form, ...] = ()


class Pessimism:
    """Branch and bound over parts of the leader's decisions."""

    def __init__(self, searcher: Searcher, task: Task, record: Record, clock: Clock) -> None:
        self._searcher, self._task, self._record, self._clock = searcher, task, record, clock
        self._tape = task.game.tape

    def search(self) -> None:
        """Solve the task into the record."""
        record, numbers = self._record, count()
        pending, left = [(-math.inf, next(numbers), _Part(self._task))], [(-math.inf, "")]
        for _ in range(_MOST_NODES):
            if not pending or self._is_beaten(-pending[0][0]):
                pending = []
                break
            record.limit(max(-pending[0][0], max(left)[0], record.value))
            above, _, part = heapq.heappop(pending)
            bound, x = self._relax(part, 0.0)
            if not self._is_beaten(bound := min(bound, -above)):
                children, reason = self._examine(part, bound, x)
                left += [(bound, reason)] * (children is None)
                for child in children or ():
                    heapq.heappush(pending, (-bound, next(numbers), child))
        left += [(-above, f"the search stops at {_MOST_NODES:,} parts of its decisions") for above, *_ in pending]
        bound, reason = max(left)
        record.limit(
            record.value + record.slack if self._is_beaten(bound) and reason else max(bound, record.value), reason
        )
        if bound > record.value and not reason:
            record.approach("a tie among the followers goes against it")

    def _is_beaten(self, bound: float) -> bool:
        record, goal = self._record, self._task.goal
        if record.profile is None:
            return bound == -math.inf
        size = min(max(1.0, abs(record.value)), max(abs(record.value - goal.constant), unit_of(goal)))
        return bound <= record.value + max(1e-8 * size, record.slack)

    def _examine(self, part: _Part, bound: float, x: Floats | None) -> tuple[list[_Part] | None, str]:
        """The parts that replace one; or None and why its bound stays, which is nothing if that is approached."""
        if x is None:
            return None, "the best that ties can give has no proved maximum; bounds on the variables may help"
        hoped, margin = bound, 0.0
        if any(Point(self._tape, x).value(form) < _CLOSE * self._size(form, x) for form in part.strict):
            if (depth := self._depth(part, x)) <= _NONE:
                return [], ""
            edge, margin = x, min(_FAR, depth / 2)
            if (inside := self._relax(part, margin, edge))[1] is None:
                return ([], "") if inside[0] == -math.inf and margin <= _CLOSE else self._nearer(part, edge)
            hoped, x = inside
        assert x is not None
        worst, value = self._try(x)
        if self._is_beaten(bound):
            return [], ""
        if worst is None:
            return None, "the followers' worst reaction was not found"
        if part.caps and margin and value >= hoped - 1e-3 * (bound - hoped):
            closer, near = self._relax(part, margin * _CLOSE / _FAR, edge)
            if near is not None and self._try(near)[1] >= bound - (bound - hoped) / 4 and closer > hoped:
                return None, ""
        return self._split(part, worst.mean)

    def _nearer(self, part: _Part, edge: Floats) -> tuple[list[_Part] | None, str]:
        """For a part in which the followers have an equilibrium only next to its edges, if at all."""
        bound, x = self._relax(part, _CLOSE, edge)
        worst = None if x is None else self._try(x)[0]
        if worst is not None:
            return self._split(part, worst.mean)
        return ([], "") if bound == -math.inf else (None, "the followers' worst reaction was not found")

    def _try(self, x: Floats) -> tuple[Profile | None, float]:
        worst, value, is_proved = worst_reaction(self._searcher, self._task, x, self._clock)
        if worst is not None and is_proved and value > -math.inf:
            self._record.offer(worst)
        return worst, value

    def _split(self, part: _Part, x: Floats) -> tuple[list[_Part] | None, str]:
        task, integer = part.task, self._task.game.box.integer
        try:
            selection = self._searcher.select(self._task, x, self._clock)
            cap, kept = selection.of(task.goal), selection.keeping(self._task.demands)
        except NoSelectionError:
            return self._without_point(part, x)
        children = []
        for limit in selection.limits:
            if step := common_step(limit, integer, 1e-4):
                edge = -limit.constant / step
                below = Row((limit - limit.constant) * (1 / step), -math.inf, math.ceil(edge - 1e-9) - 1.0)
                children.append(replace(part, task=replace(task, rows=(*task.rows, below))))
            else:
                beyond = replace(task, rows=(*task.rows, Row(limit, -math.inf, 0.0)))
                children.append(replace(part, task=beyond, strict=(*part.strict, limit * -1.0)))
            task = replace(task, rows=(*task.rows, Row(limit, 0.0, math.inf)))
        if any(form.is_constant and form.constant < 0 for form in kept):
            return children, ""
        rows = (*task.rows, *(Row(form, 0.0, math.inf) for form in kept if not form.is_constant))
        at, is_safe = Point(self._tape, x), not task.game.box.with_rows(list(task.demands)).violated_rows(x)
        if is_safe and any(at.value(old) <= at.value(cap) + 1e-10 * at.magnitude(cap) for old in part.caps):
            # The new cap removes nothing. What is left of the gap lies at an edge that points cannot come close to.
            return self._without_point(part, x)
        return [*children, _Part(replace(task, rows=rows), part.strict, (*part.caps, cap))], ""

    def _without_point(self, part: _Part, x: Floats) -> tuple[list[_Part] | None, str]:
        """Set the whole decisions in `x` apart from the others. A single point has been tried already."""
        task = part.task
        is_open = ~task.reacts & (task.lower < task.upper)
        if not np.any(is_open & task.game.box.integer):
            return (None, _UNWRITTEN) if is_open.any() else ([], "")
        boxes = around(x, task.lower, task.upper, is_open & task.game.box.integer)
        return [replace(part, task=replace(task, lower=lower, upper=upper)) for lower, upper in boxes], ""

    def _size(self, form: Form, x: Floats) -> float:
        """The size of a form's terms, where a variable counts as at least its unit and 1, or as its range."""
        widths = np.minimum(self._task.upper - self._task.lower, np.maximum(self._searcher.units, 1.0))
        return float(Point(self._tape, np.maximum(np.abs(x), widths)).magnitude(form))

    def _relax(self, part: _Part, margin: float, edge: Floats | None = None) -> tuple[float, Floats | None]:
        """A bound on a part with a margin inside its edges, and the decisions that reach it."""
        inside = [Row(form, margin * self._size(form, edge), math.inf) for form in part.strict if edge is not None]
        task = replace(part.task, rows=(*part.task.rows, *inside))
        if part.caps:
            # A selection shows that the followers have a reaction here, so only the leader's variables matter.
            lower, upper = (np.where(task.reacts, 0.0, ends) for ends in (task.lower, task.upper))
            return _maximin(replace(task.game.box, lower=lower, upper=upper, rows=task.rows), part.caps, self._clock)
        found = self._searcher.search(task, None, self._clock)
        return found.bound, found.relaxed if found.profile is None else found.profile.mean

    def _depth(self, part: _Part, x: Floats) -> float:
        """How far inside all its edges a point of the part can be, with feasible choices for the followers."""
        forms = [form * (1 / self._size(form, x)) for form in part.strict]
        return _maximin(part.task.region, (*forms, Form.number(1)), self._clock)[0]


def _maximin(region: Region, forms: tuple[Form, ...], clock: Clock) -> tuple[float, Floats | None]:
    """A bound on the least of some polynomials, and a point that reaches it."""
    size, goal = region.size, forms[0]
    if len(forms) > 1:
        tape, goal = Tape(size + 1), Form.symbol(size)
        rows = [replace(row, form=tape.transfer(row.form, region.tape, Form.symbol)) for row in region.rows]
        rows += [Row(form - goal, 0.0, math.inf) for form in forms]
        lower, upper = np.append(region.lower, -np.inf), np.append(region.upper, np.inf)
        region = Region(tape, lower, upper, np.append(region.integer, False), tuple(rows))
    best = Optimizer(region, "auto", "the leader's problem").maximize(Problem(region, region.tape, goal), clock)
    return -math.inf if best.ending is Ending.INFEASIBLE else best.bound, None if best.x is None else best.x[:size]
