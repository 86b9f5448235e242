"""Best replies of a player who picks a route: shortest paths."""

import numpy as np

from pyomo_games.algebra.forms import Floats, Form, Point
from pyomo_games.algebra.problem import Problem
from pyomo_games.families.congestion.structure import Route


def linear_in_binaries(problem: Problem) -> Problem:
    """The same problem with a linear objective, if each of its terms depends on one binary only; else as it is."""
    tape, region, form = problem.tape, problem.region, problem.objective
    if tape.is_plain(form) or not region.binary.all() or problem.quadratic is not None:
        return problem
    used = {symbol: tape.variables(Form.symbol(symbol)) for symbol in form.symbols}
    columns = [{column for symbol in monomial for column in used[symbol]} for monomial in form.terms]
    if any(len(own) > 1 for own in columns):
        return problem
    monomials, values = form.arrays
    with np.errstate(all="ignore"):
        off, on = Point(tape, np.outer([0.0, 1.0], np.ones(region.size))).monomials(form, monomials) * values
        slopes = np.bincount([min(own, default=0) for own in columns], on - off, region.size).astype(float)
    return Problem(region, tape, Form.dot(slopes) + float(off.sum())) if np.isfinite(slopes).all() else problem


def shortest_route(route: Route, costs: Floats) -> Floats | None:
    """The arcs of a cheapest path, or None if a cost is negative or there is no path."""
    import networkx as nx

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
