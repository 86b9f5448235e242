"""The players' optimality conditions, as one mixed complementarity problem."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pyomo_games.algebra.calculus import KINKED, Differentiator
from pyomo_games.algebra.forms import Flags, Floats, Form, Tape, Terms, accumulate
from pyomo_games.algebra.problem import Row
from pyomo_games.game.game import Game
from pyomo_games.optimality.kinks import Kinks, Part

# A player, a form that it wants large, and the column of that form's multiplier if it has one.
Gain = tuple[int | None, Form, int | None]


@dataclass(frozen=True)
class Multiplier:
    """The multiplier of one side of a row: `side` is 1 for its upper bound or an equality, and -1 for its lower."""

    row: Row
    player: int | None
    side: int


@dataclass(frozen=True, eq=False)
class Conditions:
    """Find `z` within the bounds with `functions[i] >= 0` at a lower bound, `<= 0` at an upper, and 0 between.

    `z` is the game's variables and then the multipliers. A decision's function is the slope of its player's
    Lagrangian loss, a price's is its market's excess, and a multiplier's is its row's slack. A shared row has one
    multiplier for all players, which gives the variational equilibrium.

    With stages they are the conditions of the continuous followers. The other decisions are parameters, whose
    function is 0, and a shadow price's function is its distance from its constraint's dual. The variables of the
    followers' `kinks` come last.
    """

    game: Game
    tape: Tape
    lower: Floats
    upper: Floats
    functions: list[Form]
    multipliers: list[Multiplier]
    kinks: Kinks | None
    #: A box of the game's variables that is known to hold every solution.
    confines: tuple[Floats, Floats] | None = None

    @property
    def reach(self) -> tuple[Floats, Floats]:
        """That box, or else the one that the linear rows imply."""
        return self.confines or self.game.reaction_region.implied_bounds

    @property
    def is_parameter(self) -> Flags:
        """Which variables have no condition: the leaders' and the integer followers' decisions."""
        game = self.game
        chosen = ~np.isin(game.owner[: game.decisions], game.continuous_followers)
        chosen |= game.box.integer[: game.decisions]
        return np.pad(chosen, (0, len(self.lower) - game.decisions))

    def widened(self, form: Form) -> Form:
        """A form of the game on this tape."""
        return self.kinks.widened(form) if self.kinks else _shifted(form, self.game.tape, len(self.multipliers))

    def weighted(self, weight: Form) -> Conditions:
        """The conditions with a factor on the payoffs, which may name the multipliers.

        With the factor 0 they hold, with multipliers that are not all 0, where the constraints' gradients are dependent
        (Fritz John).
        """
        return _derived(self.game, weight, self.kinks is not None and self.kinks.merges)

    def duals(self, z: Floats) -> dict[int, float]:
        """As by `duals_of`, at a point of the conditions."""
        return duals_of(self.game, z[self.game.box.size :])


def _shifted(form: Form, tape: Tape, extra: int) -> Form:
    """The form on a tape with `extra` more variables."""
    if not extra or tape.is_plain(form):
        return form
    size = tape.size
    return Form({tuple(s if s < size else s + extra for s in m): value for m, value in form.terms.items()})


def rows_with_duals(game: Game, players: Sequence[int] | None = None) -> list[tuple[Row, int | None]]:
    """The rows of some players, or of the continuous followers, each with its player, or None if it is shared."""
    players = game.continuous_followers if players is None else players
    shared = game.rows_shared_by(players) if game.is_staged else game.shared
    owned = [(row, p) for p in players for row in (*game.players[p].rows, *game.players[p].coupled)]
    return [*owned, *((row, None) for row in shared)]


def multipliers_of(game: Game) -> list[Multiplier]:
    """The multipliers in their order: one for an equality, and one for each finite side of another row."""
    return [
        Multiplier(row, player, side)
        for row, player in rows_with_duals(game)
        for side, bound in ((1, row.upper), (-1, row.lower))
        if math.isfinite(bound) and (side == 1 or row.lower != row.upper)
    ]


def duals_of(game: Game, values: Floats) -> dict[int, float]:
    """By the `id` of each row's source: how its player's utility grows with its right-hand side."""
    duals: dict[int, float] = {}
    for multiplier, value in zip(multipliers_of(game), values.tolist(), strict=False):
        duals[id(multiplier.row.source)] = duals.get(id(multiplier.row.source), 0.0) + multiplier.side * value
    return duals


def problem_parts(game: Game) -> list[Part]:
    """The payoffs and the rows of the continuous followers."""
    payoffs = [(p, game.players[p].objective, game.players[p].utility) for p in game.continuous_followers]
    return [*payoffs, *((p, row.source, row.form) for row, p in rows_with_duals(game))]


def functions_of(game: Game) -> dict[str, Any]:
    """The functions in those and in the markets, each with a component that holds it."""
    tape, parts = game.tape, [*problem_parts(game), *((None, row.source, row.form) for row in game.markets)]
    return {tape.atom(symbol).function: source for _, source, form in reversed(parts) for symbol in tape.needs(form)}


def derive_conditions(game: Game) -> Conditions:
    """The KKT conditions of the players who move last. Raises `NotSmoothError`."""
    conditions = _derived(game, None, merges=False)
    return _derived(game, None, merges=True) if conditions.kinks and conditions.kinks.fault else conditions


def _derived(game: Game, weight: Form | None, merges: bool) -> Conditions:
    multipliers = multipliers_of(game)
    size, extra, kinks = game.box.size, len(multipliers), None
    widened: Callable[[Form], Form] = partial(_shifted, tape=game.tape, extra=extra)
    if game.is_staged and functions_of(game).keys() & KINKED:
        kinks = Kinks(game, problem_parts(game), (market.form for market in game.markets), size + extra, merges)
        tape, widened = kinks.tape, kinks.widened
    else:
        tape = game.tape.with_atoms_of(size + extra, widened)
    utilities = {p: widened(game.players[p].utility) for p in game.continuous_followers}
    utilities = utilities if weight is None else {p: utility * weight for p, utility in utilities.items()}
    slacks = [(widened(m.row.form) - (m.row.upper if m.side > 0 else m.row.lower)) * -m.side for m in multipliers]
    gains: list[Gain] = [(p, utility, None) for p, utility in utilities.items()]
    gains += [(m.player, slack, j) for j, (m, slack) in enumerate(zip(multipliers, slacks, strict=True), size)]
    gains += [(p, kinks.priced_gaps(p), None) for p in (*utilities, None)] if kinks else []
    markets, free = game.markets, [-np.inf] * len(game.priced)
    excesses = [widened(market.form) for market in markets]
    functions = [*_slopes(game, tape, gains), *excesses, *_shadows(game, multipliers), *slacks]
    signs = [-np.inf if m.row.lower == m.row.upper else 0.0 for m in multipliers]
    lower = np.concatenate([game.box.lower[: game.decisions], [market.lower for market in markets], free, signs])
    upper = np.concatenate([game.box.upper[: game.decisions], [m.upper for m in markets], [np.inf] * len(free + signs)])
    if kinks:
        losses: dict[int | None, list[Form]] = {}
        for player, form, column in gains:
            losses.setdefault(player, []).append(form if column is None else form * Form.symbol(column))
        more, least, most = kinks.conditions({p: Form.total(parts) * -1.0 for p, parts in losses.items()}, lower, upper)
        functions, lower, upper = functions + more, np.append(lower, least), np.append(upper, most)
    return Conditions(game, tape, lower, upper, functions, multipliers, kinks)


def _slopes(game: Game, tape: Tape, gains: list[Gain]) -> list[Form]:
    """The slope of each decision's Lagrangian loss."""
    slopes: list[Terms] = [{} for _ in range(game.decisions)]
    reacting = range(game.players[game.followers[0]].start, game.decisions)
    differentiators: dict[int | None, Differentiator] = {None: Differentiator(tape, reacting)}
    for p in game.continuous_followers:
        differentiators[p] = Differentiator(tape, range(game.players[p].start, game.players[p].stop))
    for player, form, column in gains:
        if player is None and column is not None and form.order == 1 and tape.is_plain(form):
            for monomial, value in form.terms.items():
                if monomial and monomial[0] in reacting:
                    slopes[monomial[0]][column,] = -value
            continue
        for variable, slope in differentiators[player].gradient(form).items():
            accumulate(slopes[variable], (slope if column is None else slope * Form.symbol(column)).terms, -1.0)
    return list(map(Form, slopes))


def _shadows(game: Game, multipliers: list[Multiplier]) -> list[Form]:
    """Each shadow price less its constraint's dual."""
    first = game.decisions + len(game.markets)
    shadows: dict[int, Terms] = {id(constraint): {(j,): 1.0} for j, constraint in enumerate(game.priced, first)}
    for column, multiplier in enumerate(multipliers, game.box.size):
        if id(multiplier.row.source) in shadows:
            shadows[id(multiplier.row.source)][column,] = -multiplier.side * game.sign_of(multiplier.player)
    return list(map(Form, shadows.values()))
