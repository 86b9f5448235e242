"""The differentiated oligopoly of Bigi and Passacantando."""

from typing import Any

import pyomo.core as pyo

from pyomo_games.modeling.player import Player
from pyomo_games.models._data import array, by_label, labels, require


def differentiated_oligopoly(
    intercepts: Any, slopes: Any, unit_costs: Any, quadratic_costs: Any, capacities: Any
) -> Any:
    """Each firm has a price of its own, which falls with the total output of all.

    Firm i maximises `(intercept[i] - slope[i] * total) * x - unit_cost[i] * x - quadratic_cost[i] * x**2`
    over its output x from 0 to `capacity[i]`. A negative quadratic cost is an economy of scale.
    All arguments are by firm, and the labels of `intercepts` name the firms.

    Returns:
        A model with the variables `m.firm[i].output`, the Expressions `m.total` and `m.firm[i].price`, and the
        mutable Params `m.intercept`, `m.slope`, `m.unit_cost`, `m.quadratic_cost` and `m.capacity`.
    """
    axes = labels(intercepts, "intercepts", 1)
    data = {
        "intercept": array(intercepts, "intercepts", axes),
        "slope": array(slopes, "slopes", axes),
        "unit_cost": array(unit_costs, "unit_costs", axes),
        "quadratic_cost": array(quadratic_costs, "quadratic_costs", axes),
        "capacity": array(capacities, "capacities", axes),
    }
    require(data["slope"] > 0, data["slope"], "slopes", axes, "positive")
    require(data["capacity"] >= 0, data["capacity"], "capacities", axes, "at least 0")
    m = pyo.ConcreteModel(name="differentiated oligopoly")
    m.firms = pyo.Set(initialize=axes[0])
    for name, values in data.items():
        m.add_component(name, pyo.Param(m.firms, initialize=by_label(values, *axes), mutable=True))
    m.firm = Player(m.firms)
    for i, firm in m.firm.items():
        firm.output = pyo.Var(bounds=(0, m.capacity[i]))
    m.total = pyo.Expression(expr=sum(firm.output for firm in m.firm.values()))
    for i, firm in m.firm.items():
        firm.price = pyo.Expression(expr=m.intercept[i] - m.slope[i] * m.total)
        cost = m.unit_cost[i] * firm.output + m.quadratic_cost[i] * firm.output**2
        firm.profit = pyo.Objective(expr=firm.price * firm.output - cost, sense=pyo.maximize)
    return m
