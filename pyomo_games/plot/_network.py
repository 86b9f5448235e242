"""The picture of sites on a network."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from pyomo_games.modeling.errors import GameError
from pyomo_games.plot._canvas import axes, finish, plain, the_equilibrium
from pyomo_games.results.equilibrium import Equilibrium
from pyomo_games.results.results import Results

_MOST_LAID_OUT = 400
_MOST_NAMED = 40


def network(
    graph: Any,
    equilibrium: Equilibrium | Results,
    variable: str = "opens",
    positions: Mapping[Hashable, tuple[float, float]] | None = None,
    ax: Any = None,
) -> Any:
    """A networkx graph with each player's sites: a ring for a candidate, filled as far as the site is likely to open.

    `variable` names each player's binary Var, whose index is a node or begins with one. `positions` default to the
    nodes' attributes `x` and `y`, and else to a layout.
    """
    import networkx as nx

    if not isinstance(graph, nx.Graph) or not len(graph):
        raise GameError(f"graph is {graph!r:.60}, where a networkx graph with nodes is needed. Pass it first.")
    answer = the_equilibrium(equilibrium)
    sites, places, ax = _sites(graph, answer, variable), _positions(graph, positions), axes(ax, (7.2, 5.2))
    roads = np.array([[places[a], places[b], (np.nan, np.nan)] for a, b in graph.edges()]).reshape(-1, 2)
    ax.plot(*roads.T, color="0.8", linewidth=1, zorder=0)
    ax.scatter(*np.array([places[node] for node in graph]).T, s=6, color="0.6", zorder=1)
    entries, span = {}, np.ptp(np.array(list(places.values())), axis=0).max()
    for number, (name, chances) in enumerate(sites.items()):
        # Players who may use the same node stand around it.
        angle = 2 * np.pi * number / len(sites)
        shift = 0.025 * span * np.array([np.cos(angle), np.sin(angle)])
        spots = np.array([places[node] + shift * (sum(node in own for own in sites.values()) > 1) for node in chances])
        ax.scatter(*spots.T, s=170, facecolors="none", edgecolors=f"C{number}", zorder=2)
        ax.scatter(*spots.T, s=170 * np.clip(list(chances.values()), 0, 1), color=f"C{number}", linewidths=0, zorder=3)
        (entries[name],) = ax.plot([], [], "o", color=f"C{number}", markersize=10)
    opened = dict.fromkeys(node for chances in sites.values() for node, chance in chances.items() if chance > 1e-9)
    for node in opened if len(opened) <= _MOST_NAMED else ():
        ax.annotate(plain(node), places[node], xytext=(8, 8), textcoords="offset points")
    (entries["candidate, not open"],) = ax.plot([], [], "o", color="0.4", markersize=10, fillstyle="none")
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.08)
    ax.set_axis_off()
    title = "Sites in a pure equilibrium" if answer.is_pure else "Sites in a mixed equilibrium, filled by probability"
    return finish(ax, title, entries=entries)


def _sites(graph: Any, equilibrium: Equilibrium, variable: str) -> dict[str, dict[Hashable, float]]:
    """For each player the probability of each of its sites. A fixed variable counts with its value."""
    sites: dict[str, dict[Hashable, float]] = {}
    for member in equilibrium._game.players:
        for index, opens in getattr(member.block.component(variable), "items", tuple)():
            node = index[0] if index not in graph and isinstance(index, tuple) else index
            if node not in graph:
                raise GameError(
                    f"'{opens.name}' is at no node of the graph. Pass the graph that the model was built on."
                )
            own = sites.setdefault(member.name, {})
            own[node] = own.get(node, 0.0) + equilibrium.value(opens)
    if not sites:
        raise GameError(f"No player has a Var '{variable}'. Name the one that is indexed by nodes with variable=.")
    return sites


def _positions(graph: Any, given: Mapping[Hashable, tuple[float, float]] | None) -> dict[Hashable, Any]:
    import networkx as nx

    if given is None and all("x" in data and "y" in data for data in graph.nodes.values()):
        given = {node: (data["x"], data["y"]) for node, data in graph.nodes.items()}
    if given is None:
        roads = nx.Graph(graph)
        is_small = len(roads) <= _MOST_LAID_OUT and nx.is_connected(roads)
        given = nx.kamada_kawai_layout(roads, weight=None) if is_small else nx.spring_layout(roads, weight=None, seed=0)
    for node in (node for node in graph if node not in given):
        raise GameError(f"positions has no entry for the node {node!r}. Add one.")
    return {node: np.array(given[node], dtype=float) for node in graph}
