"""A follower as arrays, if its payoff and its constraints are linear in the others' decisions."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyomo_games.algebra.exact import common_step
from pyomo_games.algebra.forms import Floats, Form, Ints, pack
from pyomo_games.algebra.problem import Region, largest_coefficient
from pyomo_games.game.task import Task
from pyomo_games.traits.traits import Traits

# Values that lie closer together than this share of the largest coefficient are too fine for SCIP to tell apart.
FINEST = 1e-4
_MOST_CELLS = 4_000_000


@dataclass(frozen=True, eq=False)
class Follower:
    """Its linear constraints are `mine @ y + theirs @ x <= limits`, where `y` is its part of the game's point `x`.

    `payoff` holds the terms of its utility that it can move, divided by `unit`. `region` is its own feasible set, and
    `lower` and `upper` hold every variable of the game at the points that count.
    """

    player: int
    columns: slice
    region: Region
    payoff: Form
    unit: float
    mine: Floats
    theirs: Floats
    limits: Floats
    lower: Floats
    upper: Floats
    #: Whether its payoff holds whole variables only, and so is exact.
    is_discrete: bool

    @staticmethod
    def read(traits: Traits, task: Task, player: int) -> Follower | None:
        """None if it is of another kind, or its constraints name a variable with infinitely many values."""
        game, member = traits.game, traits.game.players[player]
        lower, upper = task.region.implied_bounds
        is_held, tape, own = (
            (task.lower == task.upper) & ~task.reacts,
            game.tape.copy(),
            range(member.start, member.stop),
        )
        terms = task.settled(member.utility, tape).terms.items()
        moved = {m: c for m, c in terms if any(j in own for j in tape.variables(Form({m: c})))}
        if any(m[-1] >= tape.size or sum(j not in own for j in m) > 1 for m in moved):
            return None
        links = game.box.with_rows(traits.links[player])
        rows = game.box.with_rows([*member.rows, *traits.links[player]]).linear
        if links.nonlinear or len(rows.lower) * game.box.size > _MOST_CELLS:
            return None
        matrix, limits = np.vstack([rows.dense(), -rows.dense()]), np.concatenate([rows.upper, -rows.lower])
        matrix, limits = matrix[np.isfinite(limits)], limits[np.isfinite(limits)]
        limits, mine = limits - matrix[:, is_held] @ task.lower[is_held], matrix[:, member.columns].copy()
        matrix[:, member.columns], matrix[:, is_held] = 0.0, 0.0
        if np.any(matrix.any(axis=0) & ~(game.box.integer & np.isfinite(upper - lower))):
            return None
        payoff = Form(moved)
        unit = common_step(payoff, game.box.integer, FINEST) or 2.0 ** round(
            math.log2(largest_coefficient(payoff) / 64)
        )
        region, is_discrete = traits.regions[player], bool(game.box.integer[payoff.symbols].all())
        rest = mine, matrix, limits, lower, upper, is_discrete
        return Follower(player, member.columns, region, payoff * (1 / unit), unit, *rest)

    @cached_property
    def _terms(self) -> tuple[Ints, Ints, Floats]:
        """For each term its own variables, counted from its first; the other variable or -1; and the coefficient."""
        own, monomials = range(self.columns.start, self.columns.stop), list(self.payoff.terms)
        mine = pack([tuple(j - own.start for j in m if j in own) for m in monomials])
        others = np.array([next((j for j in m if j not in own), -1) for m in monomials], dtype=np.int64)
        return mine, others, self.payoff.arrays[1]

    @cached_property
    def seen(self) -> Ints:
        """The others' variables on which its reply depends."""
        others = self._terms[1]
        return np.union1d(np.flatnonzero(self.theirs.any(axis=0)), others[others >= 0])

    @property
    def is_linear(self) -> bool:
        """Whether its problem is linear once the others have decided."""
        return self._terms[0].shape[1] <= 1 and not self.region.nonlinear

    @property
    def has_fixed_profits(self) -> bool:
        """Whether it is linear, and the others move only its constraints."""
        return self.is_linear and self.payoff.order <= 1

    def profits(self, x: Floats) -> Floats:
        """What each decision of a linear follower earns."""
        mine, others, values = self._terms
        return np.bincount(mine.ravel(), values * np.append(x, 1.0)[others], self.region.size).astype(float)

    def earnings(self, y: Floats) -> Floats:
        """The payoff of a strategy: a coefficient for each variable of the game, and then a constant."""
        mine, others, values = self._terms
        size = len(self.lower) + 1
        return np.bincount(others % size, values * np.append(y, 1.0)[mine].prod(axis=1), size).astype(float)

    def payoffs(self, strategies: Floats, x: Floats) -> Floats:
        """The payoff of each row of `strategies` against `x`."""
        if self.is_linear:
            return strategies @ self.profits(x)
        mine, others, values = self._terms
        padded = np.column_stack([strategies, np.ones(len(strategies))])
        return padded[:, mine].prod(axis=2) @ (values * np.append(x, 1.0)[others])

    def gain(self, y: Floats, x: Floats) -> float:
        """What a strategy adds to its payoff at `x`, or 0 if that may be rounding."""
        both = np.array([y, x[self.columns]])
        mine, others, values = self._terms
        terms = np.column_stack([both, np.ones(2)])[:, mine].prod(axis=2) * (values * np.append(x, 1.0)[others])
        gain = float((terms[0] - terms[1]).sum())
        return gain if gain > self._noise * np.abs(terms).sum() + (self._noise > 1e-12) * 1e-9 else 0.0

    @cached_property
    def _noise(self) -> float:
        return 1e-14 if self.is_discrete else 1e-9

    def room(self, y: Floats) -> Floats:
        """For each row, the most that `theirs @ x` may be for a strategy to keep it."""
        used = np.abs(self.mine) @ np.abs(y) + np.abs(self.limits)
        is_rough = (self.mine != 0) @ ~self.region.integer
        return (
            self.limits
            - self.mine @ y
            + np.where(is_rough, 1e-9 * (used + np.abs(self.mine).max(axis=1, initial=0)), 1e-13 * used)
        )

    def can_play(self, y: Floats, x: Floats) -> bool:
        """Whether a strategy is feasible against `x`."""
        is_within = not np.any(self.theirs @ x - 1e-13 * (np.abs(self.theirs) @ np.abs(x)) > self.room(y))
        return is_within and (not self.region.nonlinear or self.region.contains(y, 1e-9))
