"""`games.mip_nash`: the equilibria of listed strategies as the feasible points of one model.

This is MIP-Nash (Sandholm, Gilpin and Conitzer 2005) for any number of players (Crönert 2022, 3.2.2).
For each player p and strategy s:

    sum_s probability[p, s] = 1
    regret[p, s] = best[p] - (the expected utility of s) >= 0
    probability[p, s] <= played[p, s]
    regret[p, s] <= 1 - played[p, s]

Utilities, which may be negative, are shifted and scaled into [0, 1] in a way that keeps all best
replies, so the last row needs no guessed constant. The model is linear where payoffs are pairwise,
and polynomial otherwise.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats
from pyomo_games.game.game import Game, members
from pyomo_games.game.profile import Profile
from pyomo_games.game.separation import Separation
from pyomo_games.modeling.errors import GameError
from pyomo_games.replies.listing import every_strategy
from pyomo_games.traits.indifference import sharpen
from pyomo_games.traits.tables import Tables
from pyomo_games.traits.traits import Traits
from pyomo_games.transforms.apply import Changes
from pyomo_games.transforms.samples import read_sample

MOST_STRATEGIES = 5_000
MOST_PAYOFFS = 2_000_000


def formulate(block: Any, tables: Tables) -> None:
    """Write the model of these tables on a block. Players and strategies are numbered from 0."""
    players = range(len(tables.sizes))
    block.strategies = pyo.Set(initialize=[(p, s) for p in players for s in range(tables.sizes[p])], dimen=2)
    block.probability = pyo.Var(block.strategies, bounds=(0, 1))
    block.played = pyo.Var(block.strategies, within=pyo.Binary)
    block.regret = pyo.Var(block.strategies, bounds=(0, 1))
    block.best = pyo.Var(players, bounds=(0, 1))
    mixes = [[block.probability[p, s] for s in range(tables.sizes[p])] for p in players]
    block.sums_to_one = pyo.Constraint(players, rule={p: sum(mixes[p]) == 1 for p in players})
    block.falls_short = pyo.Constraint(block.strategies)
    block.only_if_played = pyo.Constraint(block.strategies)
    block.no_regret_if_played = pyo.Constraint(block.strategies)
    for p in players:
        spread = tables.spread(p) or 1.0
        parts = {rivals: (table - table.min(axis=0)) / spread for rivals, table in tables.own_parts(p).items()}
        for s in range(tables.sizes[p]):
            utility = sum(expectation(table[s], [mixes[q] for q in rivals]) for rivals, table in parts.items())
            block.falls_short[p, s] = block.regret[p, s] == block.best[p] - utility
            block.only_if_played[p, s] = block.probability[p, s] <= block.played[p, s]
            block.no_regret_if_played[p, s] = block.regret[p, s] <= 1 - block.played[p, s]


def expectation(table: Floats, mixes: Sequence[Sequence[Any]]) -> Any:
    """The expected entry of a table, as an expression in one list of probabilities for each axis."""
    terms = []
    for place in np.argwhere(table):
        term = float(table[tuple(place)])
        for mix, index in zip(mixes, place, strict=True):
            term = term * mix[index]
        terms.append(term)
    return sum(terms)


def expected_criterion(block: Any, tables: Tables) -> Any:
    """The game's criterion, or else welfare, in the variables that `formulate` wrote on the block."""
    game = tables.traits.game
    mixes = [[block.probability[p, s] for s in range(size)] for p, size in enumerate(tables.sizes)]
    if game.criterion is not None:
        criterion = Separation(game, game.criterion)
        return sum(
            expectation(criterion.table(m, tables.points), [mixes[p] for p in members(m)]) for m in criterion.masks
        )
    # In equilibrium a player earns its best, which keeps the welfare of two players linear.
    terms = []
    for p, parts in enumerate(tables.parts):
        terms.append(tables.spread(p) * block.best[p])
        for players, table in parts.items():
            rest = table.min(axis=players.index(p)) if p in players else table
            terms.append(expectation(rest, [mixes[q] for q in players if q != p]))
    return sum(terms)


def transform(game: Game, block: Any, sample: Any = None) -> Changes:
    """Replace the players' problems by the model of their strategies: all of them, or those in `sample`.

    `sample` maps a player to a list of strategies, each a mapping from its variables, or their names,
    to values; a variable that is left out is 0. The user's variables are not in the new model:
    `read_back` gives their values.
    """
    traits = Traits(game)
    if traits.is_coupled:
        raise GameError(
            f"games.mip_nash needs players who choose independently, but '{traits.coupler}' couples them.\n"
            "Move it into one player, over that player's variables."
        )
    given = read_sample(traits, sample)
    remedy = "Pass some as sample=, or solve the game with method='sgm'."
    points = [
        given[p] if p in given else every_strategy(traits, p, MOST_STRATEGIES, Clock(), remedy)
        for p in range(len(game.players))
    ]
    tables = Tables(traits, points)
    if tables.payoff_count > MOST_PAYOFFS:
        raise GameError(
            f"games.mip_nash would write {tables.payoff_count:.3g} payoffs; the limit is {MOST_PAYOFFS:,}.\n"
            "Pass fewer strategies as sample=."
        )
    formulate(block, tables)
    # Stock solvers need an objective, and any feasible point is an equilibrium.
    block.objective = pyo.Objective(expr=0 * block.best[0])
    return Changes(deactivated=game.components, notes={"points": tables.points})


def read_profile(game: Game, block: Any, notes: dict[str, Any]) -> Profile:
    """The mixed profile in a solved model, sharpened from the solver's tolerance to full precision."""
    tables = Tables(Traits(game), notes["points"])
    values = [[block.probability[p, s].value for s in range(size)] for p, size in enumerate(tables.sizes)]
    if any(value is None for mix in values for value in mix) or any(abs(sum(mix) - 1) > 1e-3 for mix in values):
        raise GameError("The model holds no solution. Solve it, and load the solution, before read_back.")
    return tables.profile(sharpen(tables, [np.array(mix) for mix in values]))
