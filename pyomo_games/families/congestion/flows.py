"""A game's potential as a min-cost flow: a unit for each player, and a parallel arc for each load."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_games.algebra.forms import Floats, Ints
from pyomo_games.families.congestion.structure import CongestionGame
from pyomo_games.traits.family import Family
from pyomo_games.traits.traits import Traits


class NoFlowError(Exception):
    """The game is not a min-cost flow. The message says why."""


@dataclass(frozen=True)
class FlowNetwork:
    """Arcs of capacity one, each player's source and sink, and the game's variables for the arcs in use."""

    tails: Ints
    heads: Ints
    costs: Floats
    ends: list[tuple[int, int]]
    variables: Callable[[Ints], Floats]

    @property
    def demands(self) -> dict[int, int]:
        """What each node takes in beyond what it sends on."""
        demands = Counter(dict.fromkeys(np.union1d(self.tails, self.heads).tolist(), 0))
        demands.update(sink for _, sink in self.ends)
        demands.subtract(source for source, _ in self.ends)
        return dict(demands)

    def graph(self) -> Any:
        """A networkx MultiDiGraph with `demand`, `capacity`, `cost` and `weight`, whose keys number the arcs."""
        import networkx as nx

        graph = nx.MultiDiGraph()
        graph.add_nodes_from((node, {"demand": demand}) for node, demand in self.demands.items())
        # networkx's simplex can cycle or err on floats, so `weight` holds the costs scaled to Python integers.
        scale = 2.0**50 / np.abs(self.costs).max() if np.any(self.costs % 1) else 1.0
        weights = [round(cost * scale) for cost in self.costs.tolist()]
        arcs = zip(self.tails.tolist(), self.heads.tolist(), self.costs.tolist(), weights, strict=True)
        for key, (tail, head, cost, weight) in enumerate(arcs):
            graph.add_edge(tail, head, key, capacity=1, cost=cost, weight=weight)
        return graph


class FlowFamily(Family):
    """A family whose games may have a min-cost flow as their potential."""

    def network(self, potential: str) -> FlowNetwork | None:
        """The network, or None for a game of another family. Raises `NoFlowError`."""
        raise NotImplementedError


def flow_network(traits: Traits, potential: str = "exact") -> FlowNetwork:
    """The network of a congestion game, or of a lot-sizing game with set-up costs only. Raises `NoFlowError`."""
    for family in traits.families:
        if isinstance(family, FlowFamily) and (network := family.network(potential)) is not None:
            return network
    raise NoFlowError("it is not a congestion game on a network, nor a lot-sizing game without capacities")


def rosenthal_network(game: CongestionGame) -> FlowNetwork:
    """Rosenthal's potential. With one sink, or one source, any way to split the flow into paths suits the players."""
    (arcs, count), first = game.costs.shape, game.routes[0]
    ends = [(route.source, route.sink) for route in game.routes]
    forwards = len({sink for _, sink in ends}) == 1
    if not forwards and len({source for source, _ in ends}) > 1:
        raise NoFlowError("the players share neither a sink nor a source")
    if np.any(np.diff(game.costs, axis=1, prepend=0.0) < -1e-12 * np.abs(game.costs).max()):
        raise NoFlowError("a cost is negative, or falls as the load grows")
    tails, heads = (first.tails, first.heads) if forwards else (first.heads, first.tails)

    def variables(used: Ints) -> Floats:
        leaving, x = defaultdict[int, list[int]](list), np.zeros((count, arcs))
        for arc in (used // count).tolist():
            leaving[int(tails[arc])].append(arc)
        for own, pair in zip(x, ends, strict=True):
            node, goal = pair if forwards else pair[::-1]
            # Each node remembers the arc by which it was last left, which drops any loop.
            start, exits = node, {}
            while node != goal:
                exits[node] = leaving[node].pop()
                node = int(heads[exits[node]])
            while start != goal:
                own[exits[start]], start = 1, int(heads[exits[start]])
        return x.ravel()

    costs = np.maximum(game.costs, 0).ravel()
    return FlowNetwork(np.repeat(first.tails, count), np.repeat(first.heads, count), costs, ends, variables)
