"""Games given as payoff tables."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo

from pyomo_games.algebra.forms import Floats
from pyomo_games.modeling.errors import GameError
from pyomo_games.modeling.player import Player
from pyomo_games.models._data import Labels, array, depth, labels

#: The most payoffs, over all players, of a game in normal form.
MOST_PAYOFFS = 2_000_000


def normal_form(*payoff_arrays: Any) -> Any:
    """A game with one table of payoffs for each player, who maximises it.

    Each table has one axis for each player, in the same order: with two players, the first picks the row.
    The labels of a DataFrame or a dict name the strategies; otherwise they count from 0.

    Returns:
        A model with the binary variables `m.player[p].plays[s]`, of which each player sets exactly one.
    """
    count = len(payoff_arrays)
    if not count:
        raise GameError("normal_form got no tables. Pass one for each player, as in normal_form(A, B).")
    for p, table in enumerate(payoff_arrays):
        if (axes := depth(table, f"payoff_arrays[{p}]")) != count:
            raise GameError(
                f"payoff_arrays[{p}] has {axes} axes, but there are {count} tables.\n"
                "Pass one table for each player, each with one axis for each player."
            )
    strategies = labels(payoff_arrays[0], "payoff_arrays[0]", count)
    check_size([len(names) for names in strategies], "The game")
    tables = [array(table, f"payoff_arrays[{p}]", strategies) for p, table in enumerate(payoff_arrays)]
    return table_model(range(count), strategies, tables)


def check_size(sizes: Sequence[int], subject: str) -> None:
    """Refuse a table that is past the limit."""
    payoffs = len(sizes)
    for size in sizes:
        payoffs *= size
        if payoffs > MOST_PAYOFFS or len(sizes) > 30:
            raise GameError(
                f"{subject} has more than the limit of {MOST_PAYOFFS:,} payoffs, or 30 players, for a table.\n"
                "Write it with variables and constraints, as Player blocks."
            )


def table_model(players: Sequence[Hashable], strategies: Sequence[Labels], tables: Sequence[Floats]) -> Any:
    """The model of checked tables."""
    m = pyo.ConcreteModel(name="normal form")
    m.player = Player(list(players))
    for player, names in zip(m.player.values(), strategies, strict=True):
        player.plays = pyo.Var(names, within=pyo.Binary)
        player.one_strategy = pyo.Constraint(expr=sum(player.plays.values()) == 1)
    plays = [list(player.plays.values()) for player in m.player.values()]
    for player, table in zip(m.player.values(), tables, strict=True):
        player.payoff = pyo.Objective(expr=_entry(table, plays), sense=pyo.maximize)
    return m


def _entry(table: Floats, plays: Sequence[Sequence[Any]]) -> Any:
    if table.ndim == 1:
        return sum(value * x for value, x in zip(table.tolist(), plays[0], strict=True) if value)
    return sum(x * _entry(part, plays[1:]) for part, x in zip(table, plays[0], strict=True) if np.any(part))
