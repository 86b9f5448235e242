"""A reaction of the followers as an affine function of a leader's decisions, with the region in which it is one."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Flags, Floats, Form, Point, Tape
from pyomo_games.algebra.intervals import Ranges
from pyomo_games.algebra.problem import Problem, Region, Row
from pyomo_games.engines.base import Ending
from pyomo_games.engines.optimizer import Optimizer
from pyomo_games.game.task import Task, around
from pyomo_games.optimality.pairs import Units
from pyomo_games.traits.traits import Traits
from pyomo_games.transforms.mpec import held_bounds

_MOST_VARIABLES, _MOST_DEVIATIONS, _MOST_NODES = 600, 25, 5_000
_NEAR, _ROUNDING = 1e-8, 1e-10


@dataclass(frozen=True)
class Selection:
    """Wherever no form of `limits` is negative, the followers are in equilibrium with the values of `played`.

    All are polynomials in the leader's variables.
    """

    task: Task
    played: dict[int, Form]
    limits: tuple[Form, ...] = ()

    def of(self, form: Form) -> Form:
        """A form of the game along this reaction. Raises `NoSelectionError` unless that is a polynomial."""
        tape, source = self.task.game.tape.copy(), self.task.game.tape

        def value(j: int) -> Form:
            return self.played.get(j) or self.task.variable(j)

        if not tape.is_plain(moved := tape.expand(tape.transfer(form, source, value))):
            raise NoSelectionError
        if not tape.is_plain(flat := tape.expand(form)):
            return moved
        # What is left of terms that cancel, as in a row that the reaction follows, is rounding.
        sizes = tape.expand(tape.transfer(_absolute(flat), source, lambda j: _absolute(value(j)))).terms
        return Form({m: c for m, c in moved.terms.items() if abs(c) > 1e-12 * sizes.get(m, 0.0)})

    def keeping(self, rows: list[Row] | tuple[Row, ...]) -> list[Form]:
        """Forms that are not negative where this reaction keeps some rows."""
        sides = [(row, sign, end) for row in rows for sign, end in ((1.0, row.lower), (-1.0, row.upper))]
        forms = [(self.of(row.form), sign, end) for row, sign, end in sides if math.isfinite(end)]
        return [_difference(form, Form.number(end)) * sign for form, sign, end in forms]


class NoSelectionError(Exception):
    """The followers' reaction is not piecewise affine, or is too large to be written so."""


def selection_at(traits: Traits, conditioned: Traits, task: Task, x: Floats, clock: Clock) -> Selection:
    """The selection through an equilibrium `x` of the followers.

    Whole variables stay as they are, and continuous ones keep their optimality conditions with the same rows binding.
    That suffices for a convex follower. For any other, the region shrinks until a global search finds no deviation.
    If it is convex once its whole variables are held, only deviations that change those are searched.
    """
    game = traits.game
    played = {j: Form.number(x[j]) for j in np.flatnonzero(task.reacts).tolist()}
    selection = Selection(task, played)
    if np.any(task.reacts & ~game.box.integer):
        selection = _along_conditions(conditioned, selection, x, clock)
    selection = _limited(selection, selection.keeping(task.followers_rows))
    for p in task.reacting:
        if p in game.continuous_followers and not traits.nonconvexity:
            continue
        boxes = [(task.lower, task.upper)]
        if p in conditioned.game.continuous_followers and not conditioned.nonconvexity:
            boxes = around(x, task.lower, task.upper, game.box.integer & (game.owner == p))[:-1]
        for box in boxes:
            selection = _without_deviations(traits, selection, p, x, box, clock)
    return selection


def _absolute(form: Form) -> Form:
    return Form({monomial: abs(value) for monomial, value in form.terms.items()})


def _difference(first: Form, second: Form) -> Form:
    terms = (first - second).terms.items()
    size = max(map(abs, first.terms.values()), default=0.0)
    return Form({m: c for m, c in terms if abs(c) > 1e-12 * abs(first.terms.get(m, 0.0)) + 1e-15 * size})


def _limited(selection: Selection, forms: list[Form]) -> Selection:
    """With those of some more limits that can fail, and are new."""
    task, limits = selection.task, list(selection.limits)
    ranges = Ranges(task.game.tape, task.lower, task.upper)
    for form in (form for form in forms if not form.is_constant):
        form = form * (1 / max(abs(value) for monomial, value in form.terms.items() if monomial))
        is_old = any(
            max(map(abs, (form - old).terms.values()), default=0) <= 1e-11 * (1 + abs(old.constant)) for old in limits
        )
        if not is_old and ranges.of(form)[0] < -1e-12 * abs(form.constant):
            limits.append(form)
    return replace(selection, limits=tuple(limits))


def _along_conditions(conditioned: Traits, selection: Selection, x: Floats, clock: Clock) -> Selection:
    task, conditions, size = selection.task, conditioned.conditions, len(x)
    lower, upper = held_bounds(conditions, task)
    moves = ~conditions.is_parameter & (lower < upper)
    free = np.flatnonzero(~task.reacts & (task.lower < task.upper))
    if conditions.tape.size > _MOST_VARIABLES or np.any(
        task.reacts & ~task.game.box.integer & conditions.is_parameter[:size]
    ):
        raise NoSelectionError
    z, unit = np.append(x, np.clip(0.0, lower, upper)[size:]), Units(conditions).unit
    matrix = _affine_conditions(conditioned, z, moves, free) * np.append(unit, 1.0)
    matrix /= np.maximum(np.abs(matrix[:, :-1]).max(axis=1, keepdims=True), 1e-300)
    lower, upper, z = lower / unit, upper / unit, z / unit
    z = _with_multipliers(matrix, z, size, (lower, upper), moves, clock)
    values = matrix @ np.append(z, 1.0)
    side = np.where(z <= lower + _NEAR * (1 + np.abs(z)), 1, np.where(z >= upper - _NEAR * (1 + np.abs(z)), -1, 0))
    inner = np.flatnonzero(moves & (side == 0))
    # A condition that holds with equality by chance is kept as one only if it settles what would else be left open.
    equations, rank = inner, _rank(matrix[np.ix_(inner, inner)])
    for j in np.flatnonzero(moves & (side != 0) & (np.abs(values) <= _NEAR * (1 + np.abs(matrix[:, :-1]) @ np.abs(z)))):
        if rank < len(inner) and _rank(matrix[np.ix_(np.append(equations, j), inner)]) > rank:
            equations, rank = np.append(equations, j), rank + 1
    slopes = np.eye(len(z))[:, free]
    slopes[inner] = -np.linalg.pinv(matrix[np.ix_(equations, inner)], _ROUNDING) @ matrix[np.ix_(equations, free)]

    def form(level: float, slope: Floats) -> Form:
        slope = np.where(np.abs(slope) > _ROUNDING, slope, 0.0) / unit[free]
        constant = float(level - slope @ x[free])
        constant *= abs(constant) > 1e-12 * abs(level)
        return Form({(): constant, **dict(zip(zip(free.tolist()), slope.tolist(), strict=True))})

    limits, changes = [], matrix[:, :-1] @ slopes
    for j in np.flatnonzero(moves):
        limits += [
            form(max(side[j] * values[j], 0.0), sign * changes[j]) for sign in ([side[j]] if side[j] else [1, -1])
        ]
        limits += [
            form(abs(z[j] - end), sign * slopes[j])
            for sign, end in ((1, lower[j]), (-1, upper[j]))
            if math.isfinite(end)
        ]
    played = {j: form(z[j], slopes[j]) * float(unit[j]) for j in inner[inner < size].tolist()}
    return _limited(replace(selection, played=selection.played | played), limits)


def _rank(matrix: Floats) -> int:
    return int(np.linalg.matrix_rank(matrix, 1e-9)) if matrix.size else 0


def _affine_conditions(conditioned: Traits, z: Floats, moves: Flags, free: np.ndarray) -> Floats:
    """The coefficients and the constant of each condition, with all that does not move put in."""
    conditions, is_variable = conditioned.conditions, moves.copy()
    is_variable[free] = True
    tape, matrix = Tape(len(z)), np.zeros((len(z), len(z) + 1))
    for j in np.flatnonzero(moves).tolist():
        moved = tape.transfer(
            conditions.functions[j], conditions.tape, lambda k: Form.symbol(k) if is_variable[k] else Form.number(z[k])
        )
        if tape.degree(moved) > 1:
            raise NoSelectionError
        matrix[j] = tape.expand(moved).affine(len(z))
    return matrix


def _with_multipliers(
    matrix: Floats, z: Floats, size: int, bounds: tuple[Floats, Floats], moves: Flags, clock: Clock
) -> Floats:
    """The point with a vertex of the multipliers that satisfy the conditions at its first `size` entries."""
    (lower, upper), duals = bounds, np.flatnonzero(moves & (np.arange(len(z)) >= size))
    if not len(duals):
        return z
    z = np.where(np.isin(np.arange(len(z)), duals), 0.0, z)
    values, room = matrix @ np.append(z, 1.0), _NEAR * (1 + np.abs(matrix[:, :-1]) @ np.abs(z))
    # A kink's level is among the later variables, and its conditions are not settled by the decisions alone.
    if matrix[np.ix_(duals, duals)].any():
        raise NoSelectionError
    near = _NEAR * (1 + np.abs(z))
    rows = [
        Row(
            Form.dot(matrix[j, duals]),
            -math.inf if z[j] >= upper[j] - near[j] else -values[j],
            math.inf if z[j] <= lower[j] + near[j] else -values[j],
        )
        for j in np.flatnonzero(moves[:size])
        if matrix[j, duals].any()
    ]
    most = np.where(np.abs(values[duals]) > room[duals], 0.0, upper[duals])
    region = Region(Tape(len(duals)), lower[duals], most, np.zeros(len(duals), dtype=bool), tuple(rows))
    least = Problem(region, region.tape, Form.dot(-1.0 * (lower[duals] == 0)))
    if (found := Optimizer(region, "auto", "the multipliers").maximize(least, clock).x) is None:
        raise NoSelectionError
    z[duals] = found
    return z


def _without_deviations(
    traits: Traits, selection: Selection, player: int, x: Floats, bounds: tuple[Floats, Floats], clock: Clock
) -> Selection:
    """Shrink the region, keeping `x` in it, until the follower has no better reply within the bounds anywhere in it."""
    game, task, member = traits.game, selection.task, traits.game.players[player]
    own, theirs = range(member.start, member.stop), [*member.rows, *traits.links[player]]
    deviant = replace(selection, played={j: form for j, form in selection.played.items() if j not in own})
    gain = _difference(deviant.of(member.utility), selection.of(member.utility))
    rows = [*task.rows, *(replace(row, form=deviant.of(row.form)) for row in theirs)]
    is_idle = np.isin(np.arange(len(x)), list(deviant.played))
    box = replace(game.box, lower=np.where(is_idle, x, bounds[0]), upper=np.where(is_idle, x, bounds[1]))
    for _ in range(_MOST_DEVIATIONS):
        region = box.with_rows([*rows, *(Row(form, 0.0, math.inf) for form in selection.limits)])
        search = Optimizer(region, "auto", f"the problem of '{member.name}'", most_nodes=_MOST_NODES)
        if (best := search.maximize(Problem(region, game.tape, gain), clock)).ending is Ending.INFEASIBLE:
            return selection
        if best.x is None:
            raise NoSelectionError
        point = Point(game.tape, best.x)
        is_whole = game.box.integer[gain.symbols].all()
        if best.bound <= (1e-13 if is_whole else 1e-8) * point.magnitude(gain) + 1e-12 * np.abs(gain.arrays[1]).max(
            initial=0
        ):
            return selection
        better = replace(selection, played=selection.played | {j: Form.number(best.x[j]) for j in own})
        forms = [
            _difference(selection.of(member.utility), better.of(member.utility)),
            *(room * -1.0 for room in better.keeping(theirs)),
        ]
        # Keep to where that reply earns no more, or is at least half as far from feasible as it is here.
        here = np.array([Point(game.tape, x).value(form) for form in forms])
        is_kept = np.append(here[0] >= -1e-9 * point.magnitude(forms[0]), here[1:] > 1e-9)
        if not is_kept.any():
            raise NoSelectionError
        k = int(is_kept.argmax())
        before, selection = selection, _limited(selection, [forms[k] - (here[k] / 2 if k else 0.0)])
        if len(selection.limits) == len(before.limits):
            break
    raise NoSelectionError
