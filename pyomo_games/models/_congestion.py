"""Congestion games on a network (Rosenthal 1973)."""

from itertools import pairwise
from typing import Any

import pyomo.core as pyo

from pyomo_games.modeling.errors import GameError
from pyomo_games.modeling.player import Player
from pyomo_games.models._data import array, entries, is_number, require


def network_congestion(graph: Any, trips: Any, cost: str = "cost") -> Any:
    """Each player takes one route, and pays on each arc a cost that depends on how many use it.

    Args:
        graph: A networkx graph, with parallel arcs or without. An undirected edge is two arcs with loads of their own.
        trips: A `(source, sink)` for each player, as a list or as a dict by name.
        cost: The edge attribute that holds what each user pays: a list for loads 1, 2, ..., a function of the
            load, or one number.

    Returns:
        A model with the binary variables `m.player[p].uses[arc]`, the Expressions `m.users[arc]` and `m.toll[arc]`,
        and the mutable Param `m.cost[arc, load]`. An arc is `(tail, head)`, with its key in a multigraph.
    """
    import networkx as nx

    if not isinstance(graph, nx.Graph):
        raise GameError(f"graph is a {type(graph).__name__}, where a networkx graph is needed.")
    graph = graph.to_directed(as_view=True)
    ends = _checked_trips(graph, trips)
    loads = list(range(1, len(ends) + 1))
    edges = graph.edges(keys=True, data=True) if graph.is_multigraph() else graph.edges(data=True)
    tables = {tuple(arc): _table(data, cost, tuple(arc), loads) for *arc, data in edges if arc[0] != arc[1]}

    m = pyo.ConcreteModel(name="network congestion")
    m.arcs = pyo.Set(initialize=list(tables), dimen=None)
    m.cost = pyo.Param(pyo.Set(initialize=[(*arc, k) for arc in tables for k in loads], dimen=None), mutable=True)
    m.player = Player(list(ends))
    for (source, sink), player in zip(ends.values(), m.player.values(), strict=True):
        player.uses = pyo.Var(m.arcs, within=pyo.Binary)
        net: dict[Any, Any] = {}
        for arc in tables:
            net[arc[0]], net[arc[1]] = net.get(arc[0], 0) + player.uses[arc], net.get(arc[1], 0) - player.uses[arc]
        player.passes = pyo.ConstraintList()
        for node, leaving in net.items():
            player.passes.add(leaving == (node == source) - (node == sink))
    m.users, m.toll = pyo.Expression(m.arcs), pyo.Expression(m.arcs)
    for arc, table in tables.items():
        for load, value in zip(loads, table, strict=True):
            m.cost[(*arc, load)] = value
        m.users[arc] = sum(player.uses[arc] for player in m.player.values())
        m.toll[arc] = _through([m.cost[(*arc, load)] for load in loads], m.users[arc])
    for player in m.player.values():
        player.total = pyo.Objective(expr=sum(player.uses[arc] * m.toll[arc] for arc in tables))
    return m


def _through(costs: list[Any], load: Any) -> Any:
    """The broken line through the costs at loads 1, 2, ...: a straight line, with a kink wherever the slope changes."""
    slopes = [after - before for before, after in pairwise(costs)]
    kinks = ((slopes[k - 1] - slopes[k - 2]) * (abs(load - k) + load - k) / 2 for k in range(2, len(costs)))
    return costs[0] + sum(slope * (load - 1) for slope in slopes[:1]) + sum(kinks)


def _checked_trips(graph: Any, trips: Any) -> dict[Any, tuple[Any, Any]]:
    import networkx as nx

    ends = dict(trips.items()) if isinstance(trips, dict) else entries(trips, "trips")
    if not ends:
        raise GameError("trips is empty. Give a (source, sink) for each player.")
    for name, trip in ends.items():
        pair = tuple(trip.values() if isinstance(trip, dict) else trip) if hasattr(trip, "__len__") else ()
        if len(pair) != 2 or pair[0] == pair[1] or not all(node in graph for node in pair):
            raise GameError(f"trips[{name!r}] is {trip!r}, where two different nodes of the graph are needed.")
        if not nx.has_path(graph, *pair):
            raise GameError(
                f"trips[{name!r}] cannot reach its sink {pair[1]!r} from {pair[0]!r}. Add an arc, or drop the trip."
            )
        ends[name] = pair
    return ends


def _table(data: dict[str, Any], attribute: str, arc: tuple[Any, ...], loads: list[Any]) -> list[float]:
    argument = f"graph.edges[{', '.join(map(repr, arc))}][{attribute!r}]"
    if attribute not in data:
        raise GameError(f"{argument} is missing. Give each arc its costs, or name their attribute with cost=.")
    given = data[attribute]
    if callable(given):
        given = [given(load) for load in loads]
    elif not is_number(given):
        given = list(entries(given, argument).values())[: len(loads)]
    values = array(given, argument, [loads])
    require(values >= 0, values, f"{argument} at load ", [loads], "at least 0")
    return values.tolist()
