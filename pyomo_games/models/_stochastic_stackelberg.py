"""The stochastic Stackelberg-Nash-Cournot market of De Wolf and Smeers (1992)."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr.numeric_expr import MinExpression

from pyomo_games.families.uncertain_market.structure import PROBABILITY_ROUNDING
from pyomo_games.game.blueprint import Blueprint
from pyomo_games.modeling.errors import GameError, listing
from pyomo_games.modeling.player import Player
from pyomo_games.models._cost_kinks import add_kinks, cost_of
from pyomo_games.models._data import array, by_label, depth, labels, nonnegative, require


def stochastic_stackelberg(
    probabilities: Any,
    intercepts: Any,
    slopes: Any,
    unit_costs: Any,
    *,
    curvatures: Any = 0,
    cost_slopes: Any = 0,
    scarcity_costs: Any = 0,
    capacities: Any = None,
    contracts: Any = 0,
    leader: Hashable | None = None,
    cost_kinks: Any = None,
) -> Any:
    """A leader fixes its output before demand is known. The followers then play Cournot in the scenario that comes.

    A scenario's price is `intercept - slope * total - curvature * total**2`. Give these three by scenario and then by
    piece for a price that is the least of several such pieces, as in a piecewise linear demand. A firm's marginal cost
    is `unit_cost + cost_slope * q + scarcity_cost / (capacity - q)`. Each firm maximises its expected profit.

    Args:
        probabilities: By scenario, with the sum 1. Its labels name the scenarios.
        intercepts: By scenario, or by scenario and then piece.
        slopes: Likewise.
        unit_costs: By firm, the leader among them. Its labels name the firms.
        curvatures: Like `intercepts`.
        cost_slopes: By firm.
        scarcity_costs: By firm. A firm that has one needs a capacity.
        capacities: By firm. None or infinity means no limit.
        contracts: By firm: the volume that it has contracted, and must at least deliver. A firm whose contract
            equals its capacity has a fixed output.
        leader: The label of the leader. The default is the first firm.
        cost_kinks: For some firms, a list of the outputs at which the marginal cost changes its course, as when a new
            field opens. Each is a dict with the output `"at"`, and any of `"jump"`, `"cost_slope"`, `"scarcity_cost"`
            and `"capacity"`. There the marginal cost rises by `jump`, which is 0 by default. It goes on from that level
            with the new slope, scarcity cost and capacity. Those that are left out stay as they were.

    Returns:
        A model with the variables `m.leader.output` and `m.follower[f].output[s]`, and the Expressions `m.total[s]` and
        `m.price[s]`. The data are mutable Params, named in the singular. Those of a kink are `m.kink_at[f, k]`,
        `m.kink_jump[f, k]` and so on. `m.capacity` is always that of a firm's last piece.
    """
    (scenarios,), (firms,) = labels(probabilities, "probabilities", 1), labels(unit_costs, "unit_costs", 1)
    leader = firms[0] if leader is None else leader
    if leader not in firms or len(firms) < 2:
        raise GameError(
            f"unit_costs must list the leader {leader!r} and at least one follower, but lists {listing(firms)}."
        )
    m = pyo.ConcreteModel(name="stochastic Stackelberg market")
    m.scenarios = pyo.Set(initialize=scenarios)
    m.firms = pyo.Set(initialize=[leader, *(f for f in firms if f != leader)])
    _add_demand(m, probabilities, {"intercepts": intercepts, "slopes": slopes, "curvatures": curvatures})
    by_firm = {
        "unit_cost": unit_costs,
        "cost_slope": cost_slopes,
        "scarcity_cost": scarcity_costs,
        "contract": contracts,
    }
    _add_costs(m, firms, by_firm, capacities, cost_kinks)
    _add_players(m, leader)
    Blueprint.attach("stochastic_stackelberg", m)
    return m


def _add_demand(m: Any, probabilities: Any, demand: dict[str, Any]) -> None:
    scenarios = list(m.scenarios)
    chances = nonnegative(probabilities, "probabilities", [scenarios])
    if abs(chances.sum() - 1) > PROBABILITY_ROUNDING:
        raise GameError(f"The probabilities sum to {chances.sum():.8g}, but must sum to 1. Divide them by their sum.")
    m.probability = pyo.Param(m.scenarios, initialize=by_label(chances, scenarios), mutable=True)
    pieces = next((labels(data, name, 2)[1] for name, data in demand.items() if depth(data, name) > 1), None)
    axes = [scenarios] if pieces is None else [scenarios, pieces]
    tables = {name: array(data, name, axes) for name, data in demand.items()}
    falling = "or demand rises: the price is intercept - slope * total - curvature * total**2"
    require(tables["slopes"] >= 0, tables["slopes"], "slopes", axes, f"positive, {falling}")
    require(tables["curvatures"] >= 0, tables["curvatures"], "curvatures", axes, f"at least 0, {falling}")
    require(
        tables["slopes"] + tables["curvatures"] > 0, tables["slopes"], "slopes", axes, "positive, or demand is flat"
    )
    m.pieces = pyo.Set(initialize=pieces or [])
    for name, values in tables.items():
        keys = scenarios if pieces is None else list(m.scenarios * m.pieces)
        m.add_component(name[:-1], pyo.Param(keys, initialize=by_label(values, keys), mutable=True))


def _add_costs(m: Any, firms: list[Hashable], by_firm: dict[str, Any], capacities: Any, cost_kinks: Any) -> None:
    tables = {
        name: (array if name == "unit_cost" else nonnegative)(data, f"{name}s", [firms])
        for name, data in by_firm.items()
    }
    limits, is_scarce = array(capacities, "capacities", [firms], blank=math.inf), tables["scarcity_cost"] > 0
    require(np.isfinite(limits) | ~is_scarce, limits, "capacities", [firms], "finite for a firm with a scarcity cost")
    # From here on the limits are those of each firm's last piece.
    first_is_scarce = is_scarce
    limits, is_scarce = add_kinks(
        m, firms, cost_kinks, np.array([tables["cost_slope"], tables["scarcity_cost"], limits])
    )
    require(limits >= tables["contract"], limits, "capacities", [firms], "at least the firm's contract")
    require(
        (limits > tables["contract"]) | ~is_scarce,
        limits,
        "capacities",
        [firms],
        "above the contract of a firm with a scarcity cost",
    )
    # Only data that the expressions use become Params, so that changing one always has an effect.
    used = {"scarcity_cost": first_is_scarce, "capacity": np.isfinite(limits)}
    for name, values in (tables | {"capacity": limits}).items():
        kept = {
            f: value
            for k, (f, value) in enumerate(by_label(values, firms).items())
            if name not in used or used[name][k]
        }
        m.add_component(name, pyo.Param([f for f in m.firms if f in kept], initialize=kept, mutable=True))


def _add_players(m: Any, leader: Hashable) -> None:
    capacities = dict(m.capacity.items())

    def bounds(f: Hashable) -> tuple[Any, Any]:
        return m.contract[f], capacities.get(f)

    def price(s: Hashable) -> Any:
        keys: list[Any] = [(*(s if isinstance(s, tuple) else (s,)), k) for k in m.pieces] or [s]
        pieces = tuple(m.intercept[k] - m.slope[k] * m.total[s] - m.curvature[k] * m.total[s] ** 2 for k in keys)
        return pieces[0] if len(pieces) == 1 else MinExpression(pieces)

    m.leader = Player()
    m.leader.output = x = pyo.Var(bounds=bounds(leader))
    m.follower = Player(list(m.firms)[1:], stage=2)
    for f, firm in m.follower.items():
        firm.output = pyo.Var(m.scenarios, bounds=bounds(f))
    m.total = pyo.Expression(
        m.scenarios, rule={s: x + sum(f.output[s] for f in m.follower.values()) for s in m.scenarios}
    )
    m.price = pyo.Expression(m.scenarios, rule={s: price(s) for s in m.scenarios})
    expected_price = sum(m.probability[s] * m.price[s] for s in m.scenarios)
    m.leader.profit = pyo.Objective(expr=expected_price * x - cost_of(m, leader, x), sense=pyo.maximize)
    for f, firm in m.follower.items():
        profits = (m.probability[s] * (m.price[s] * q - cost_of(m, f, q)) for s, q in firm.output.items())
        firm.profit = pyo.Objective(expr=sum(profits), sense=pyo.maximize)
