"""`congestion_flow`: a pure equilibrium as a min-cost flow."""

import numpy as np

from pyomo_games.algebra.forms import Form, Ints, Tape, Terms
from pyomo_games.algebra.problem import Problem, Region, Row
from pyomo_games.families.congestion.flows import FlowNetwork, NoFlowError, flow_network
from pyomo_games.game.profile import Profile
from pyomo_games.methods.diagnosis import diagnose
from pyomo_games.methods.options import Options
from pyomo_games.methods.run import PROVED, Method, Outcome, Run, unproved
from pyomo_games.traits.traits import Traits

# networkx's simplex is exact, but has no clock. A network with more arcs goes to an engine, which has.
_MOST_EXACT_ARCS = 10_000


def congestion_flow(run: Run) -> Outcome:
    """The cheapest flow minimises the potential, so no player gains by another route."""
    network = flow_network(run.traits)
    used = _by_network_simplex(network) if len(network.costs) <= _MOST_EXACT_ARCS else _by_engine(run, network)
    if used is None:
        diagnose(run)
        return unproved("no flow reaches the sinks")
    profile = Profile.pure(run.game, network.variables(used))
    return PROVED if run.findings.offer(profile) else unproved("the flow failed its certificate")


def _by_network_simplex(network: FlowNetwork) -> Ints | None:
    import networkx as nx

    try:
        flows = nx.network_simplex(network.graph())[1]
    except nx.NetworkXUnfeasible:
        return None
    return np.array([key for heads in flows.values() for arcs in heads.values() for key, flow in arcs.items() if flow])


def _by_engine(run: Run, network: FlowNetwork) -> Ints | None:
    """A vertex of the flow's LP is whole."""
    size, demands = len(network.costs), network.demands
    balances: dict[int, Terms] = {node: {} for node in demands}
    for arc, (tail, head) in enumerate(zip(network.tails.tolist(), network.heads.tolist(), strict=True)):
        if tail != head:
            balances[tail][arc,], balances[head][arc,] = -1.0, 1.0
    rows = tuple(Row(Form(balances[node]), demand, demand) for node, demand in demands.items())
    region = Region(Tape(size), np.zeros(size), np.ones(size), np.zeros(size, dtype=bool), rows)
    flow = run.maximize(Problem(region, region.tape, Form.dot(-network.costs)), "the min-cost flow").x
    return None if flow is None or np.abs(flow - flow.round()).max() > 1e-6 else np.flatnonzero(flow > 0.5)


def _refusal(traits: Traits, options: Options) -> str | None:
    if options.find != "one":
        return "it finds one equilibrium only"
    try:
        flow_network(traits)
    except NoFlowError as error:
        return str(error)
    return None


METHOD = Method("congestion_flow", congestion_flow, _refusal, "the game's potential is a min-cost flow")
