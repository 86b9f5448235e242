"""The knapsack game (Carvalho, Lodi and Pedroso 2022; Crönert 2022, section 3.3.1)."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from pyomo_games.modeling.player import Player
from pyomo_games.models._data import array, by_label, depth, entries, labels


def knapsack(values: Any, interactions: Any, weights: Any, budgets: Any) -> Any:
    """Each player picks items within a budget, and gains or loses where a rival picks the same.

    Player p maximises `sum_i (value[p, i] + sum_q interaction[p, q, i] * picks[q, i]) * picks[p, i]`
    subject to `sum_i weight[p, i] * picks[p, i] <= budget[p]`. Any number may be negative.

    Args:
        values: By player and then item. Its labels name the players and the items.
        interactions: By player and item, the same for each rival; or by player, rival and item,
            where a player's entry for itself is left out or not used.
        weights: By player and item.
        budgets: By player.

    Returns:
        A model with the binary variables `m.player[p].picks[i]`, the constraint `m.player[p].limit`,
        and the mutable Params `m.value`, `m.interaction`, `m.weight` and `m.budget`.
    """
    players, items = labels(values, "values", 2)
    if depth(interactions, "interactions") == 3:
        rows = entries(interactions, "interactions")
        if hasattr(interactions, "items"):
            interactions = {
                p: {p: 0, **entries(row, "interactions")} if hasattr(row, "items") else row for p, row in rows.items()
            }
        effects = array(interactions, "interactions", [players, players, items])
    else:
        effects = np.repeat(array(interactions, "interactions", [players, items])[:, None, :], len(players), axis=1)

    m = pyo.ConcreteModel(name="knapsack game")
    m.players = pyo.Set(initialize=players)
    m.goods = pyo.Set(initialize=items)
    m.pairs = pyo.Set(initialize=[(p, q) for p in players for q in players if p != q], dimen=2)
    tables = {
        "value": array(values, "values", [players, items]),
        "weight": array(weights, "weights", [players, items]),
    }
    for name, table in tables.items():
        m.add_component(name, pyo.Param(m.players, m.goods, initialize=by_label(table, players, items), mutable=True))
    m.budget = pyo.Param(m.players, initialize=by_label(array(budgets, "budgets", [players]), players), mutable=True)
    between = {key: effect for key, effect in by_label(effects, players, players, items).items() if key[0] != key[1]}
    m.interaction = pyo.Param(m.pairs, m.goods, initialize=between, mutable=True)

    m.player = Player(m.players)
    for p, player in m.player.items():
        player.picks = pyo.Var(m.goods, within=pyo.Binary)
        player.limit = pyo.Constraint(expr=sum(m.weight[p, i] * player.picks[i] for i in items) <= m.budget[p])
    for p, player in m.player.items():
        rivals = [q for q in players if q != p]
        worth = {i: m.value[p, i] + sum(m.interaction[p, q, i] * m.player[q].picks[i] for q in rivals) for i in items}
        player.payoff = pyo.Objective(expr=sum(worth[i] * player.picks[i] for i in items), sense=pyo.maximize)
    return m
