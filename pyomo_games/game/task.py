"""An optimisation over the leaders' decisions, with followers in equilibrium."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyomo_games.algebra.forms import Flags, Floats, Form, Tape
from pyomo_games.algebra.problem import Region, Row
from pyomo_games.game.game import Game


def related(game: Game, word: str) -> dict[int, int]:
    """For each player that `"follows"` or `"continues"` another, that other player."""
    places = {id(member.block): p for p, member in enumerate(game.players)}
    named = ((p, getattr(member.block, f"_{word}", None)) for p, member in enumerate(game.players))
    return {p: places[id(block)] for p, block in named if id(block) in places}


def reacting_to(game: Game, leader: int) -> tuple[int, ...]:
    """The followers who answer this leader's deviations: all but those of another leader alone."""
    follows = related(game, "follows")
    return tuple(p for p in game.followers if follows.get(p, leader) == leader)


def around(x: Floats, lower: Floats, upper: Floats, chosen: Flags) -> list[tuple[Floats, Floats]]:
    """The parts of a box in which some `chosen` whole variable differs from `x`, and last that in which none does."""
    boxes, lower, upper = [], lower.copy(), upper.copy()
    for j in np.flatnonzero(chosen & (lower < upper)):
        is_here = np.arange(len(x)) == j
        boxes += [(lower.copy(), np.where(is_here, x - 1, upper))] * bool(x[j] > lower[j])
        boxes += [(np.where(is_here, x + 1, lower), upper.copy())] * bool(x[j] < upper[j])
        lower[j] = upper[j] = x[j]
    return [*boxes, (lower, upper)]


@dataclass(frozen=True, eq=False)
class Task:
    """Maximise `goal` while the `reacting` followers play a pure equilibrium. The best of their equilibria counts.

    `lower` and `upper` may narrow the game's bounds on everybody else's variables. `rows` name only those variables.
    `demands` may name any: the followers ignore them, and a point that breaks one does not count.
    """

    game: Game
    goal: Form
    lower: Floats
    upper: Floats
    rows: tuple[Row, ...]
    demands: tuple[Row, ...]
    reacting: tuple[int, ...]
    subject: str

    @staticmethod
    def of(game: Game, leader: int | None, x: Floats) -> Task:
        """A leader's problem while its rivals keep their decisions in `x`. For None, to suit all leaders."""
        movers = list(game.leaders) if leader is None else [leader]
        reacting = tuple(game.followers) if leader is None else reacting_to(game, leader)
        free = np.isin(game.owner, [*movers, *reacting])
        # A price moves with the followers whose decisions or constraints set it.
        for j, market in enumerate(game.markets, game.decisions):
            owners = set(game.owner[game.tape.variables(market.form)].tolist()) & set(game.followers)
            free[j] = not owners or bool(owners & set(reacting))
        still = {id(source) for p in set(game.followers) - set(reacting) for source in game.players[p].constraints}
        free[game.decisions + len(game.markets) :] = [id(source) not in still for source in game.priced]
        theirs = set(map(id, game.rows_shared_by(reacting)))
        shared = [row for row in game.shared if id(row) not in theirs and free[game.tape.variables(row.form)].any()]
        return Task(
            game,
            Form() if leader is None else game.players[leader].utility,
            np.where(free, game.box.lower, x),
            np.where(free, game.box.upper, x),
            tuple(row for p in movers for row in game.players[p].rows),
            (*(row for p in movers for row in game.players[p].coupled), *shared),
            reacting,
            "the leaders" if leader is None else f"the leader '{game.players[leader].name}'",
        )

    @cached_property
    def reacts(self) -> Flags:
        """Which variables are the reacting followers' decisions, or the prices that move with them."""
        game = self.game
        return np.isin(game.owner, self.reacting) | ((game.owner == len(game.players)) & (self.lower < self.upper))

    @cached_property
    def followers_rows(self) -> list[Row]:
        """The constraints of the reacting followers."""
        members = (self.game.players[p] for p in self.reacting)
        own = [row for member in members for row in (*member.rows, *member.coupled)]
        return [*own, *self.game.rows_shared_by(self.reacting)]

    @cached_property
    def region(self) -> Region:
        """The points that keep everybody's constraints, whether the followers would stay there or not."""
        rows = (*self.rows, *self.demands, *self.followers_rows)
        return replace(self.game.box, lower=self.lower, upper=self.upper, rows=rows)

    def settled(self, form: Form, tape: Tape | None = None) -> Form:
        """A form with the values of the variables that are held, multiplied out, on a tape or a copy of the game's."""
        tape = tape or self.game.tape.copy()
        return tape.expand(tape.transfer(form, self.game.tape, self.variable))

    def variable(self, column: int) -> Form:
        """A variable, or its value if it is held."""
        return Form.number(self._held[column]) if column in self._held else Form.symbol(column)

    @cached_property
    def _held(self) -> dict[int, float]:
        return {j: float(self.lower[j]) for j in np.flatnonzero((self.lower == self.upper) & ~self.reacts).tolist()}

    def at(self, x: Floats, goal: Form, demands: tuple[Row, ...] = ()) -> Task:
        """To choose among the followers' equilibria once all others have decided as in `x`."""
        lower, upper = np.where(self.reacts, self.lower, x), np.where(self.reacts, self.upper, x)
        return replace(self, goal=goal, lower=lower, upper=upper, rows=(), demands=demands)
