"""Games with unknown Params whose variables hold what was seen, and their regret from outside the estimate."""

import numpy as np
import pyomo.environ as pyo

import pyomo_games as pg


def oligopoly(intercepts, costs, slopes, capacity=None, entry=None, whole=False, unit=1):
    """Firms sell in several markets. The Params are `cost[firm]`, `slope[market]` and, with `entry`, `fee`."""
    m, markets = pyo.ConcreteModel(), range(len(slopes))
    m.cost = pyo.Param(range(len(costs)), initialize=dict(enumerate(costs)), mutable=True)
    m.slope = pyo.Param(markets, initialize=dict(enumerate(slopes)), mutable=True)
    m.fee = pyo.Param(initialize=entry or 0, mutable=True)
    m.p = pg.Player(range(len(costs)))
    for firm in m.p.values():
        firm.q = pyo.Var(markets, within=pyo.NonNegativeIntegers if whole else pyo.NonNegativeReals)
        if entry is not None:
            firm.on = pyo.Var(within=pyo.Binary)
        if capacity:
            firm.limit = pyo.Constraint(expr=sum(firm.q.values()) <= capacity * (1 if entry is None else firm.on))
    m.price = pyo.Expression(markets, rule=lambda m, k: intercepts[k] - m.slope[k] * sum(f.q[k] for f in m.p.values()))
    for i, firm in m.p.items():
        profit = sum((m.price[k] - m.cost[i]) * firm.q[k] for k in markets) - (0 if entry is None else m.fee * firm.on)
        firm.profit = pyo.Objective(expr=unit * profit, sense=pyo.maximize)
    return m


def observed(m, random, noise, capacity=None):
    """The model at an equilibrium, with relative noise on its quantities."""
    assert pg.solve(m, pure=True).status == "solved"
    for firm in m.p.values():
        q = np.maximum([v.value * (1 + noise * random.normal()) for v in firm.q.values()], 0)
        firm.q.set_values(dict(enumerate((q * min(1, (capacity or np.inf) / (q.sum() or 1))).tolist())))
    return m


def total_regret(models, values):
    """By the certificate, on copies with these values of the Params."""
    total = 0
    for m in (m.clone() for m in models):
        for name, value in values.items():
            m.find_component(name).set_value(value)
        total += sum(pg.verify(m).regrets.values())
    return total
