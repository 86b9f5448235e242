"""Best replies of a player who picks a route: shortest paths."""

import numpy as np

from pyomo_games.algebra.forms import Floats
from pyomo_games.algebra.problem import Problem
from pyomo_games.families.congestion.structure import Route


def shortest_route(route: Route, problem: Problem) -> Floats | None:
    """The arcs of a cheapest path, or None if the costs are not linear, one is negative, or there is no path."""
    if problem.quadratic is None or not problem.is_linear:
        return None
    import networkx as nx

    costs = -problem.quadratic.linear(problem.region.size)
    graph = nx.DiGraph()
    # Of parallel arcs the cheapest is added last, and replaces the others.
    for arc in np.argsort(-costs, kind="stable").tolist():
        graph.add_edge(int(route.tails[arc]), int(route.heads[arc]), weight=float(costs[arc]), arc=arc)
    if (
        np.any(costs < 0)
        or route.source not in graph
        or route.sink not in graph
        or not nx.has_path(graph, route.source, route.sink)
    ):
        return None
    x = np.zeros(len(costs))
    x[[graph.edges[step]["arc"] for step in nx.utils.pairwise(nx.dijkstra_path(graph, route.source, route.sink))]] = 1
    return x
