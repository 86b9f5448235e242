"""The peak-load game of Grimm, Nowak, Schewe, Schmidt, Schwartz and Zöttl (2021)."""

import math
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.errors import PyomoException
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

from pyomo_games.families.peak_load.curves import quadrature
from pyomo_games.game.blueprint import Blueprint
from pyomo_games.modeling.errors import GameError
from pyomo_games.modeling.player import Player
from pyomo_games.models._data import Labels, array, by_label, entries, is_number, labels, nonnegative, require


def peak_load(
    intercepts: Any,
    slope: Any,
    unit_costs: Any,
    nodes: Any,
    base_prices: Any,
    price_slopes: Any,
    technical_capacities: Any = None,
    weights: Any = None,
    *,
    surcharges: Any = None,
) -> Any:
    """Firms book capacity at their nodes, and then sell within it in a Cournot market for each scenario.

    The market price in scenario t is `intercept[t] - slope * (total sales)`. The booking price at a node is
    `base_price + price_slope * (total booked there)`. With a technical capacity only the excess over it counts, and a
    parabola smooths the corner within `m.smoothing`, which is 5e-6. A surcharge adds any other convex price.

    Args:
        intercepts: By scenario, in any order. Its labels name the scenarios.
        slope: A positive number, or one for each scenario.
        unit_costs: By firm, or by firm and then scenario. Its labels name the firms.
        nodes: By firm, the label of its node.
        base_prices: By node.
        price_slopes: By node. A slope of 0 gives a constant booking price.
        technical_capacities: By node. None gives the linear price, and infinity the constant one.
        weights: By scenario: its probability or its number of days. The default is 1.
        surcharges: A function of the total booked at a node that is added to its price, such as
            `lambda total: total**3`; or a dict of them for some nodes. It gives a smooth Pyomo expression that is at
            least 0, rising and convex.

    Returns:
        A model with the leaders' variables `m.firm[n].capacity`, their later moves `m.firm[n].market[t].sales`, and the
        Expressions `m.price[t]`, `m.booking_price[v]` and `m.social_welfare`, which is objective (12) of the paper. The
        data are mutable Params, named in the singular.
    """
    (scenarios,), (firms,) = labels(intercepts, "intercepts", 1), labels(unit_costs, "unit_costs", 1)
    by_node = {"base_prices": base_prices, "price_slopes": price_slopes, "technical_capacities": technical_capacities}
    places, homes = _places(nodes, firms, by_node)
    m = pyo.ConcreteModel(name="peak-load game")
    m.scenarios, m.firms, m.nodes = (pyo.Set(initialize=axis) for axis in (scenarios, firms, places))
    m.node = pyo.Param(m.firms, initialize=homes, within=m.nodes)
    by_scenario = [] if is_number(slope) else [scenarios]
    slopes = array(slope, "slope", by_scenario)
    if slopes.min() <= 0:
        raise GameError(
            f"slope is {slopes.min():g}, so demand rises or is flat. "
            "The price is intercept - slope * sales: make it positive."
        )
    m.slope = pyo.Param(
        *by_scenario, initialize=by_label(slopes, scenarios) if by_scenario else float(slopes), mutable=True
    )
    m.smoothing = pyo.Param(initialize=5e-6, mutable=True)
    rows = entries(unit_costs, "unit_costs").values()
    axes = [firms] if all(map(is_number, rows)) else [firms, scenarios]
    costs = by_label(array(unit_costs, "unit_costs", axes), *axes)
    m.unit_cost = pyo.Param(*(m.firms, m.scenarios)[: len(axes)], initialize=costs, mutable=True)
    days = array(1 if weights is None else weights, "weights", [scenarios])
    require(days > 0, days, "weights", [scenarios], "positive")
    for name, index, values in (
        ("intercept", m.scenarios, array(intercepts, "intercepts", [scenarios])),
        ("weight", m.scenarios, days),
        ("base_price", m.nodes, nonnegative(base_prices, "base_prices", [places])),
        ("price_slope", m.nodes, nonnegative(price_slopes, "price_slopes", [places])),
    ):
        m.add_component(name, pyo.Param(index, initialize=by_label(values, list(index)), mutable=True))
    limits = array(technical_capacities, "technical_capacities", [places], blank=math.nan)
    require(~(limits < 0), limits, "technical_capacities", [places], "at least 0")
    knees = {v: limit for v, limit in by_label(limits, places).items() if math.isfinite(limit)}
    m.technical_capacity = pyo.Param(list(knees), initialize=knees, mutable=True)
    for v in (v for v, limit in zip(places, limits, strict=True) if limit == math.inf):
        m.price_slope[v] = 0.0
    _add_players(m, _add_surcharges(m, surcharges))
    Blueprint.attach("peak_load", m)
    return m


def _places(nodes: Any, firms: Labels, by_node: dict[str, Any]) -> tuple[Labels, dict[Hashable, Hashable]]:
    """The nodes' labels, which the first argument that is by node gives, and each firm's node."""
    given = entries(nodes, "nodes")
    if not isinstance(nodes, Mapping) and not hasattr(nodes, "iloc") and len(given) == len(firms):
        given = dict(zip(firms, given.values(), strict=True))
    if set(given) != set(firms):
        raise GameError(f"nodes must give a node for each of the {len(firms)} firms in unit_costs, and for no other.")
    homes = {n: given[n].item() if isinstance(given[n], np.generic) else given[n] for n in firms}
    listed = (labels(data, name, 1)[0] for name, data in by_node.items() if data is not None and not is_number(data))
    places = next(listed, None) or list(dict.fromkeys(v for v in homes.values() if isinstance(v, Hashable)))
    for n, v in homes.items():
        if v not in places:
            raise GameError(
                f"nodes[{n!r}] is {v!r}, which has no booking price. The nodes are {places}; lists count from 0."
            )
    return places, {n: places[places.index(v)] for n, v in homes.items()}


def _add_surcharges(m: Any, surcharges: Any) -> dict[Hashable, Callable[[Any], Any]]:
    """The functions by node. The model keeps each as an Expression in the Param `any_total`."""
    if surcharges is None:
        return {}
    functions = dict(surcharges) if isinstance(surcharges, Mapping) else dict.fromkeys(m.nodes, surcharges)
    m.any_total = pyo.Param(initialize=1.0, mutable=True)
    m.surcharge = pyo.Expression(list(functions))
    for v, function in functions.items():
        if v not in m.nodes:
            raise GameError(f"surcharges names the unknown node {v!r}. The nodes are {list(m.nodes)}.")
        try:
            m.surcharge[v] = function(m.any_total)
        except (TypeError, ValueError, PyomoException) as error:
            raise GameError(
                f"The surcharge of node {v!r} gives no Pyomo expression: {str(error).splitlines()[0]}\n"
                "Pass a function of the total, such as lambda total: total**3, with pyo.exp and not math.exp."
            ) from error
    return functions


def _add_players(m: Any, surcharges: dict[Hashable, Callable[[Any], Any]]) -> None:
    def slope(t: Hashable) -> Any:
        return m.slope[t] if m.slope.is_indexed() else m.slope

    def cost(n: Hashable, t: Hashable) -> Any:
        return m.unit_cost[n] if m.unit_cost.index_set() is m.firms else m.unit_cost[n, t]

    m.firm = Player(m.firms)
    for firm in m.firm.values():
        firm.capacity = pyo.Var(within=pyo.NonNegativeReals)
        firm.market = Player(m.scenarios, stage=2)
        for market in firm.market.values():
            market.sales = pyo.Var(within=pyo.NonNegativeReals)
            market.limit = pyo.Constraint(expr=market.sales <= firm.capacity)
    totals = {t: sum(firm.market[t].sales for firm in m.firm.values()) for t in m.scenarios}
    m.price = pyo.Expression(m.scenarios, rule={t: m.intercept[t] - slope(t) * totals[t] for t in m.scenarios})
    booked = {v: sum(firm.capacity for n, firm in m.firm.items() if m.node[n] == v) for v in m.nodes}
    ramps = {v: _ramp(m, v, booked[v]) for v in m.nodes}
    extras = {v: surcharges[v](booked[v]) if v in surcharges else 0 for v in m.nodes}
    m.booking_price = pyo.Expression(
        m.nodes, rule={v: m.base_price[v] + m.price_slope[v] * ramps[v][0] + extras[v] for v in m.nodes}
    )
    for n, firm in m.firm.items():
        for t, market in firm.market.items():
            market.profit = pyo.Objective(expr=(m.price[t] - cost(n, t)) * market.sales, sense=pyo.maximize)
        earned = sum(m.weight[t] * market.profit.expr for t, market in firm.market.items())
        firm.profit = pyo.Objective(expr=earned - m.booking_price[m.node[n]] * firm.capacity, sense=pyo.maximize)
    costs = {t: sum(cost(n, t) * firm.market[t].sales for n, firm in m.firm.items()) for t in m.scenarios}
    surplus = sum(m.weight[t] * (m.intercept[t] * q - slope(t) / 2 * q**2 - costs[t]) for t, q in totals.items())
    network = sum(m.base_price[v] * booked[v] + m.price_slope[v] * ramps[v][1] for v in m.nodes)
    for v, function in surcharges.items():
        network += booked[v] * sum(weight * function(share * booked[v]) for share, weight in quadrature())
    m.social_welfare = pyo.Expression(expr=surplus - network)


def _ramp(m: Any, node: Hashable, booked: Any) -> tuple[Any, Any]:
    """What the price slope multiplies in a node's booking price, and its integral."""
    if node not in m.technical_capacity:
        return booked, booked**2 / 2
    excess, width = booked - m.technical_capacity[node], m.smoothing
    bend = MinExpression((1, MaxExpression((0, (excess + width) / (2 * width)))))
    beyond = MaxExpression((0, excess - width))
    # As a corner plus a small bump, the ramp has no huge coefficient that would defeat a solver.
    ramp = MaxExpression((0, excess)) + MaxExpression((0, width - abs(excess))) ** 2 / (4 * width)
    return ramp, 2 * width**2 * bend**3 / 3 + width * beyond + beyond**2 / 2
