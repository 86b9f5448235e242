"""`congestion_flow`: a pure equilibrium as a min-cost flow."""

import numpy as np

from pyomo_games.game.profile import Profile
from pyomo_games.game.traits import Traits
from pyomo_games.methods.run import PROVED, Method, Options, Outcome, Run, unproved
from pyomo_games.transforms.flows import NoFlowError, flow_network


def congestion_flow(run: Run) -> Outcome:
    """The cheapest flow minimises the potential, so no player gains by another route."""
    import networkx as nx

    network = flow_network(run.traits)
    try:
        flows = nx.network_simplex(network.graph())[1]
    except nx.NetworkXUnfeasible:
        run.diagnose()
        return unproved("no flow reaches the sinks")
    used = [key for heads in flows.values() for arcs in heads.values() for key, flow in arcs.items() if flow]
    profile = Profile.pure(run.game, network.variables(np.array(used)))
    return PROVED if run.offer(profile) else unproved("the flow failed its certificate")


def _refusal(traits: Traits, options: Options) -> str | None:
    if options.find != "one":
        return "it finds one equilibrium only"
    try:
        flow_network(traits)
    except NoFlowError as error:
        return str(error)
    return None


METHOD = Method("congestion_flow", congestion_flow, _refusal, "the game's potential is a min-cost flow")
