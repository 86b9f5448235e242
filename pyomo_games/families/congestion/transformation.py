"""`games.congestion_flow`: a congestion game's potential as a min-cost flow, both an LP and a networkx graph."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from pyomo_games.families.congestion.family import Congestion
from pyomo_games.families.congestion.flows import NoFlowError, flow_network
from pyomo_games.families.lot_sizing.family import LotSizing
from pyomo_games.game.game import Game
from pyomo_games.game.profile import Profile
from pyomo_games.modeling.errors import GameError, suggest
from pyomo_games.traits.traits import Traits
from pyomo_games.transforms.apply import Changes

_POTENTIALS = ("exact", "simplified")


def transform(game: Game, block: Any, potential: str = "exact") -> Changes:
    """Replace the players' problems by the LP in `block.flow`. `block.graph` is the same network.

    For lot-sizing, `potential` chooses the game's own (15b), or that of the simplified game on set-up periods (14).
    """
    if potential not in _POTENTIALS:
        raise GameError(f"potential={potential!r} is not valid. {suggest(potential, _POTENTIALS)}")
    try:
        network = flow_network(Traits(game, (LotSizing, Congestion)), potential)
    except NoFlowError as error:
        raise GameError(f"games.congestion_flow does not fit this game: {error}.\nSolve it with pg.solve.") from None
    block.graph = graph = network.graph()
    block.flow = flow = pyo.Var(range(len(network.costs)), bounds=(0, 1))
    block.balance = pyo.ConstraintList()
    for node, demand in network.demands.items():
        entering, leaving = (
            sum(flow[key] for *_, key in arcs(node, keys=True)) for arcs in (graph.in_edges, graph.out_edges)
        )
        block.balance.add(entering - leaving == demand)
    block.cost = pyo.Objective(expr=sum(cost * flow[arc] for arc, cost in enumerate(network.costs.tolist())))
    return Changes(deactivated=game.components, notes={"potential": potential})


def read_profile(game: Game, block: Any, notes: dict[str, Any]) -> Profile:
    """The players' decisions along the flow in a solved model."""
    flow = np.array([variable.value for variable in block.flow.values()], dtype=float)
    if not np.all(np.abs(flow - np.round(flow)) <= 1e-6) or not flow.any():
        raise GameError("The model holds no whole flow. Solve it by a simplex method, and load the solution.")
    return Profile.pure(
        game,
        flow_network(Traits(game, (LotSizing, Congestion)), notes["potential"]).variables(np.flatnonzero(flow > 0.5)),
    )
