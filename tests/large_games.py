"""Continuous games of any size, as a modeller would write them."""

import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

import pyomo_games as pg

COSTS = {
    "quadratic": lambda x, most: 0.05 * x**2,
    "linear": lambda x, most: 0,
    "log": lambda x, most: 5 * (most - x) * pyo.log(1 - x / most) + 5 * x,
    "power": lambda x, most: 0.5 * x**1.5,
    "root": lambda x, most: 0.5 * x * pyo.sqrt(x),
    "entropy": lambda x, most: 2 * x * pyo.log(x),
    "cubic": lambda x, most: 0.001 * x**3,
}
DEMANDS = {
    "linear": lambda total, top, slope: top - slope * total,
    "elastic": lambda total, top, slope: 3 * top / slope * total**-0.6,
    "inelastic": lambda total, top, slope: 50 * top / slope * total**-1.3,
    "exponential": lambda total, top, slope: top * pyo.exp(-slope * total / 80),
}


def supply_chains(firms, nodes, periods, cost="quadratic", demand="linear", rivalry=1.0, units=(1, 1), seed=0):
    """Firms that produce at a few nodes, store, and ship round a ring with chords. `m.level` scales all demand."""
    random, m, (quantity, money) = np.random.default_rng(seed), pyo.ConcreteModel(), units
    places, times, steps = range(nodes), range(periods), (1, -1, 3)
    arcs = [(n, (n + step) % nodes) for n in places for step in steps]
    m.level = pyo.Param(initialize=1.0, mutable=True)
    m.firm = pg.Player(range(firms))
    for f in m.firm.values():
        wells, most = random.choice(nodes, 1 + nodes // 10, replace=False).tolist(), float(random.integers(60, 140))
        f.make = pyo.Var(wells, times, bounds=(0, most * quantity))
        f.keep = pyo.Var(wells, times, bounds=(0, 200 * quantity))
        f.ship = pyo.Var(arcs, times, bounds=(0, 50 * quantity))
        f.sell = pyo.Var(places, times, within=pyo.NonNegativeReals)
        f.balance = pyo.Constraint(places, times)
        for n, t in f.balance.index_set():
            moved = sum(f.ship[(n - step) % nodes, n, t] - f.ship[n, (n + step) % nodes, t] for step in steps)
            own = f.make[n, t] + (f.keep[n, t - 1] if t else 0) - f.keep[n, t] if n in wells else 0
            f.balance[n, t] = moved + own == f.sell[n, t]
        tolls, unit_cost = dict(zip(arcs, random.uniform(1, 4, len(arcs)).round(1).tolist(), strict=True)), 10
        linear = unit_cost * sum(f.make.values()) + sum(f.keep.values()) / 2
        linear += sum(tolls[arc] * f.ship[arc, t] for arc in arcs for t in times)
        f.cost = pyo.Expression(expr=linear / quantity + sum(COSTS[cost](x / quantity, most) for x in f.make.values()))
    tops, slopes = random.uniform(60, 120, (nodes, periods)).tolist(), random.uniform(0.5, 2, nodes).tolist()
    m.total = pyo.Expression(places, times, rule=lambda m, n, t: sum(f.sell[n, t] for f in m.firm.values()))
    for f in m.firm.values():
        felt, revenue = random.uniform(rivalry, 1, nodes).tolist(), 0
        for n, t in m.total:
            total = m.total[n, t] if rivalry == 1 else felt[n] * m.total[n, t] + (1 - felt[n]) * f.sell[n, t]
            revenue += DEMANDS[demand](total / quantity, m.level * tops[n][t], slopes[n]) * f.sell[n, t] / quantity
        f.profit = pyo.Objective(expr=money * (revenue - f.cost), sense=pyo.maximize)
    return m


def many_firms(count, demand="linear", cost="linear", quota=None, seed=0):
    """Cournot firms with their own costs and capacities."""
    random, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.level = pyo.Param(initialize=1.0, mutable=True)
    m.firm = pg.Player(range(count))
    for f in m.firm.values():
        f.sales = pyo.Var(bounds=(0, random.uniform(20, 150) / count))
    m.total = pyo.Expression(expr=sum(f.sales for f in m.firm.values()))
    m.price = pyo.Expression(expr=DEMANDS[demand](m.total, 100 * m.level, 1.0))
    for f in m.firm.values():
        spent = random.uniform(10, 40) * f.sales + COSTS[cost](count * f.sales, count * f.sales.ub) / count
        f.profit = pyo.Objective(expr=m.price * f.sales - spent, sense=pyo.maximize)
    if quota is not None:
        m.quota = pyo.Constraint(expr=m.total <= quota)
    return m


def power_grid(buses, hours, elasticity=0.0, cap=None, seed=0):
    """Price takers with constant costs and ramps, and an operator of lines with free angles. Many costs tie."""
    random, m = np.random.default_rng(seed), pyo.ConcreteModel()
    nodes, times = range(buses), range(hours)
    lines = [(n, (n + step) % buses) for n in nodes for step in (1, 4)[: 1 + (n % 2)]]
    m.level = pyo.Param(initialize=1.0, mutable=True)
    m.price = pyo.Var(nodes, times)
    m.plant = pg.Player(nodes)
    for n, p in m.plant.items():
        p.cost = 10.0 * int(random.integers(1, 6))
        p.output = pyo.Var(times, bounds=(0, 100))
        p.ramp = pyo.Constraint(times[1:], rule=lambda p, t: (-25, p.output[t] - p.output[t - 1], 25))
        p.profit = pyo.Objective(expr=sum((m.price[n, t] - p.cost) * p.output[t] for t in times), sense=pyo.maximize)
    m.grid = grid = pg.Player()
    grid.angle, grid.flow = pyo.Var(nodes, times), pyo.Var(lines, times, bounds=(-30, 30))
    grid.law = pyo.Constraint(lines, times, rule=lambda g, a, b, t: g.flow[a, b, t] == g.angle[a, t] - g.angle[b, t])
    rent = sum((m.price[b, t] - m.price[a, t]) * grid.flow[a, b, t] for a, b in lines for t in times)
    grid.rent = pyo.Objective(expr=rent, sense=pyo.maximize)
    m.loads = (random.uniform(30, 70, (buses, 1)) * (1 + 0.3 * np.sin(np.arange(hours) / 4))).round().tolist()
    touching = {n: [(line, 1 if line[1] == n else -1) for line in lines if n in line] for n in nodes}

    def clears(m, n, t):
        supply = m.plant[n].output[t] + sum(sign * grid.flow[line, t] for line, sign in touching[n])
        excess = supply - m.level * m.loads[n][t] + elasticity * m.price[n, t]
        if cap is None:
            return complements(m.price[n, t], excess == 0)
        return complements(pyo.inequality(0, m.price[n, t], cap), excess)

    m.clears = Complementarity(nodes, times, rule=clears)
    return m


def exchange(traders, goods, seed=0):
    """Cobb-Douglas traders, which is not monotone. Good 0 costs one."""
    random, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.wealth, m.tastes = random.uniform(0.1, 2, (traders, goods)), random.dirichlet(np.ones(goods), traders)
    m.price = pyo.Var(range(goods))
    m.price[0].fix(1)
    m.trader = pg.Player(range(traders))
    for i, t in m.trader.items():
        t.x = pyo.Var(range(goods), within=pyo.NonNegativeReals)
        t.budget = pyo.Constraint(expr=sum(m.price[g] * (t.x[g] - float(m.wealth[i, g])) for g in t.x) <= 0)
        t.utility = pyo.Objective(expr=sum(float(m.tastes[i, g]) * pyo.log(t.x[g]) for g in t.x), sense=pyo.maximize)
    m.clears = Complementarity(
        range(1, goods),
        rule=lambda m, g: complements(
            m.price[g] >= 0, float(m.wealth[:, g].sum()) >= sum(t.x[g] for t in m.trader.values())
        ),
    )
    return m


def network(count, strength, seed=0):
    """Each player is pushed by three others at random. From a strength of about 1 the game is not monotone."""
    random, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.player = pg.Player(range(count))
    for p in m.player.values():
        p.x = pyo.Var(bounds=(0, 1))
    for i, p in m.player.items():
        others = (i + random.choice([-3, -2, -1, 1, 2, 3], 3, replace=False)) % count
        push = sum(strength * random.normal() * m.player[j].x for j in others.tolist())
        p.cost = pyo.Objective(expr=p.x**2 / 2 + p.x * (push - random.uniform(0, 1)))
    return m


def fleets(count, side, seed=0):
    """Fleets that split their trips over a grid of roads, whose times grow with the fourth power of the load."""
    random, m = np.random.default_rng(seed), pyo.ConcreteModel()
    nodes = [(i, j) for i in range(side) for j in range(side)]
    near = {a: [b for b in nodes if abs(a[0] - b[0]) + abs(a[1] - b[1]) == 1] for a in nodes}
    roads = [(*a, *b) for a in nodes for b in near[a]]
    m.fleet = pg.Player(range(count))
    for f in m.fleet.values():
        start, end = (nodes[k] for k in random.choice(len(nodes), 2, replace=False))
        f.flow = pyo.Var(roads, within=pyo.NonNegativeReals)
        f.balance = pyo.ConstraintList()
        for a in nodes:
            f.balance.add(sum(f.flow[a, b] - f.flow[b, a] for b in near[a]) == 10 * ((a == start) - (a == end)))
    m.traffic = pyo.Expression(roads, rule=lambda m, *road: sum(f.flow[road] for f in m.fleet.values()))
    times = {road: random.uniform(1, 3) * (1 + 0.15 * (m.traffic[road] / 5) ** 4) for road in roads}
    for f in m.fleet.values():
        f.time = pyo.Objective(expr=sum(times[road] * f.flow[road] for road in roads))
    return m


STEEP = {
    "capacity": lambda x, k: k * ((1 - x) * pyo.log(1 - x) + x),
    "barrier": lambda x, k: -k * pyo.log(1 - x),
    "entropy": lambda x, k: k * x * pyo.log(x),
    "root": lambda x, k: -k * pyo.sqrt(x),
    "tenth": lambda x, k: -k * x**0.1,
    "nearly linear": lambda x, k: -k * x**0.9,
    "times root": lambda x, k: k * x * pyo.sqrt(x),
    "just convex": lambda x, k: k * x**1.05,
}


def steep_costs(count, kind, weight, seed=0):
    """Cournot firms whose costs bend sharply at a bound. With a small weight, many end within a hair of it."""
    random, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.firm = pg.Player(range(count))
    for f in m.firm.values():
        f.x, f.unit_cost = pyo.Var(bounds=(0, 1)), random.uniform(10, 90)
    m.price = pyo.Expression(expr=100 - 100 / count * sum(f.x for f in m.firm.values()))
    for f in m.firm.values():
        f.profit = pyo.Objective(expr=(m.price - f.unit_cost) * f.x - STEEP[kind](f.x, weight), sense=pyo.maximize)
    return m
