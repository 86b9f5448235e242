"""Large continuous games, as a modeller would write them."""

import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

import pyomo_games as pg

STEPS = (1, -1, 7)


def supply_chain(firm, random, nodes, periods):
    """Production at a few nodes, shipping round a ring with chords, and storage."""
    count = len(nodes)
    arcs = [(n, (n + step) % count) for n in nodes for step in STEPS]
    wells = random.choice(count, max(1, count // 10), replace=False).tolist()
    firm.make = pyo.Var(wells, periods, bounds=(0, float(random.integers(60, 140))))
    firm.ship = pyo.Var(arcs, periods, bounds=(0, 50))
    firm.keep = pyo.Var(wells, periods, bounds=(0, 200))
    firm.sell = pyo.Var(nodes, periods, domain=pyo.NonNegativeReals)

    @firm.Constraint(nodes, periods)
    def balance(firm, n, t):
        moved = sum(firm.ship[(n - step) % count, n, t] - firm.ship[n, (n + step) % count, t] for step in STEPS)
        own = firm.make[n, t] + (firm.keep[n, t - 1] if t else 0) - firm.keep[n, t] if n in wells else 0
        return moved + own == firm.sell[n, t]

    toll = {arc: round(random.uniform(1, 4), 2) for arc in arcs}
    making = sum(10 * x + 0.05 * x**2 for x in firm.make.values())
    shipping = sum(toll[arc] * firm.ship[arc, t] for arc in arcs for t in periods)
    firm.cost = pyo.Expression(expr=making + 0.5 * sum(firm.keep.values()) + shipping)


def spatial(seed, firms, nodes, periods, form="game", level=None):
    """A spatial Cournot market with about 4.2 variables for each firm, node and period.

    `form` is "game", "unequal", which has no potential, or "potential", the first as one plain QP. With a `level`,
    a mutable Param of that name scales the demand.
    """
    random, m, places, times = np.random.default_rng(seed), pyo.ConcreteModel(), range(nodes), range(periods)
    m.firm = (pyo.Block if form == "potential" else pg.Player)(range(firms))
    everyone = list(m.firm.values())
    for firm in everyone:
        supply_chain(firm, random, places, times)
    top = random.uniform(60, 120, (nodes, periods)).round(1).tolist()
    if level is not None:
        m.level = pyo.Param(initialize=level, mutable=True)
        top = [[m.level * value for value in values] for values in top]
    slope = random.uniform(0.5, 2, nodes).round(2).tolist()
    m.total = pyo.Expression(places, times, rule=lambda m, n, t: sum(firm.sell[n, t] for firm in everyone))
    if form == "potential":
        worth = sum(
            top[n][t] * total - slope[n] / 2 * (total**2 + sum(firm.sell[n, t] ** 2 for firm in everyone))
            for (n, t), total in m.total.items()
        )
        m.potential = pyo.Objective(expr=worth - sum(firm.cost for firm in everyone), sense=pyo.maximize)
        return m
    for firm in everyone:
        rivalry = random.uniform(0.6, 1, nodes).round(2).tolist() if form == "unequal" else [1] * nodes
        revenue = sum(
            (top[n][t] - slope[n] * (rivalry[n] * m.total[n, t] + (1 - rivalry[n]) * sold)) * sold
            for (n, t), sold in firm.sell.items()
        )
        firm.profit = pyo.Objective(expr=revenue - firm.cost, sense=pyo.maximize)
    return m


def cournot(count):
    """Firms with their own costs and capacities, and the price as one named Expression."""
    random = np.random.default_rng(0)
    m = pyo.ConcreteModel()
    m.firm = pg.Player(range(count))
    for firm in m.firm.values():
        firm.sales = pyo.Var(bounds=(0, random.uniform(20, 150) / count))
    m.price = pyo.Expression(expr=100 - sum(firm.sales for firm in m.firm.values()))
    for firm in m.firm.values():
        firm.profit = pyo.Objective(expr=(m.price - random.uniform(10, 40)) * firm.sales, sense=pyo.maximize)
    return m


def dense_data(seed, players=3, size=100, rows=100):
    """A strongly monotone Jacobian with symmetric own blocks, and shared rows that 0 satisfies."""
    random, total = np.random.default_rng(seed), players * size
    root, twist = random.normal(size=(2, total, total)) / np.sqrt(total)
    owner = np.arange(total) // size
    jacobian = root @ root.T + 0.1 * np.eye(total) + (twist - twist.T) * (owner[:, None] != owner) / 2
    return jacobian, 5 * random.normal(size=total), random.normal(size=(rows, total)), random.uniform(1, 5, rows), owner


def dense_game(jacobian, offset, matrix, limits, owner):
    """Each player minimises a quadratic whose slope is its part of `jacobian @ x + offset`."""
    m = pyo.ConcreteModel()
    m.player = pg.Player(range(owner.max() + 1))
    for p, player in m.player.items():
        player.x = pyo.Var(np.flatnonzero(owner == p).tolist(), bounds=(-10, 10))
    x = [variable for player in m.player.values() for variable in player.x.values()]

    def dot(row):
        return sum(a * variable for a, variable in zip(row.tolist(), x, strict=True))

    for p, player in m.player.items():
        halved = jacobian * np.where(owner == p, 0.5, 1.0)
        player.cost = pyo.Objective(expr=sum(x[j] * (dot(halved[j]) + offset[j]) for j in player.x))
    m.shared = pyo.Constraint(range(len(limits)), rule=lambda m, i: dot(matrix[i]) <= limits[i])
    return m, x


def market(firms=10, periods=500):
    """Strategic firms with output, sales and ramping, who buy fuel at a price that clears each period."""
    random, hours = np.random.default_rng(0), range(periods)
    m = pyo.ConcreteModel()
    m.level = pyo.Param(initialize=1.0, mutable=True)
    m.fuel_price = pyo.Var(hours)
    m.firm = pg.Player(range(firms))
    for firm in m.firm.values():
        firm.output = pyo.Var(hours, bounds=(0, random.uniform(5, 12)))
        firm.stock = pyo.Var(hours, bounds=(0, 10))
        firm.sales = pyo.Expression(hours, rule=lambda b, t: b.output[t] + (b.stock[t - 1] if t else 0) - b.stock[t])
        firm.no_buying = pyo.Constraint(hours, rule=lambda b, t: b.sales[t] >= 0)
        firm.ramp = pyo.Constraint(hours[1:], rule=lambda b, t: (-1, b.output[t] - b.output[t - 1], 1))
    demand = 100 + 30 * np.sin(np.arange(periods) / 4) + random.uniform(-5, 5, periods)
    demand = demand.tolist()
    m.price = pyo.Expression(
        hours, rule=lambda m, t: m.level * demand[t] - sum(firm.sales[t] for firm in m.firm.values())
    )
    for firm in m.firm.values():
        cost = random.uniform(5, 20)
        margins = (
            m.price[t] * firm.sales[t] - (cost + m.fuel_price[t]) * firm.output[t] - firm.stock[t] / 2 for t in hours
        )
        firm.profit = pyo.Objective(expr=sum(margins), sense=pyo.maximize)
    m.fuel = Complementarity(
        hours,
        rule=lambda m, t: complements(
            m.fuel_price[t] >= 0, 40 + 2 * m.fuel_price[t] >= sum(f.output[t] for f in m.firm.values())
        ),
    )
    return m
