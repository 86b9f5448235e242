"""Leaders and followers as modellers write them, for the benchmarks."""

import networkx as nx
import numpy as np
import pyomo.environ as pyo

import pyomo_games as pg


def dot(weights, variables):
    """A weighted sum."""
    return sum(float(w) * v for w, v in zip(weights, variables, strict=True) if w)


def knapsack_interdiction(items, seed):
    """The leader removes items within a budget. The ten seeds give the follower 1/11 to 10/11 of the total weight."""
    random = np.random.default_rng([items, seed])
    profits, weights, costs = random.integers(1, 101, (3, items))
    capacity = int(np.ceil((seed % 10 + 1) / 11 * weights.sum()))
    m = pyo.ConcreteModel()
    m.leader, m.follower = pg.Player(), pg.Player(stage=2)
    m.leader.x, m.follower.y = x, y = [pyo.Var(range(items), within=pyo.Binary) for _ in range(2)]
    m.leader.budget = pyo.Constraint(expr=dot(costs, x.values()) <= capacity + int(random.integers(-10, 11)))
    m.follower.fits = pyo.Constraint(expr=dot(weights, y.values()) <= capacity)
    m.follower.left = pyo.Constraint(range(items), rule=lambda _, i: y[i] <= 1 - x[i])
    m.leader.loss = pyo.Objective(expr=dot(profits, y.values()))
    m.follower.profit = pyo.Objective(expr=dot(profits, y.values()), sense=pyo.maximize)
    return m


def integer_bilevel(kind, size, seed):
    """Whole variables at both levels, with random linear objectives and rows.

    "packing" has 20 rows that are not negative and wide bounds; "signed" has rows of both signs and bounds of 10;
    "binary" has a few knapsack rows; in "mixed" half of the follower's variables are continuous.
    """
    random = np.random.default_rng([size, seed, len(kind)])
    count, most = {"packing": (20, 1500), "signed": (size, 10), "binary": (size // 4, 1), "mixed": (2 * size // 5, 10)}[
        kind
    ]
    rows = random.integers(
        *{"packing": (0, 51), "signed": (-10, 21), "binary": (1, 51), "mixed": (0, 11)}[kind], (2 * count, 2 * size)
    )
    sides = {
        "packing": random.integers(200, 1500, 2 * count) * 4,
        "signed": random.integers(5 * size, 20 * size, 2 * count),
        "binary": rows.sum(axis=1) // 2,
        "mixed": random.integers(10, 131, 2 * count),
    }[kind]
    upper, lower = random.integers(-50, 51, 2 * size), random.integers(-50, 51, size)
    m = pyo.ConcreteModel()
    m.leader, m.follower = pg.Player(), pg.Player(stage=2)
    m.leader.x, m.follower.y = (pyo.Var(range(size), within=pyo.Integers, bounds=(0, most)) for _ in range(2))
    z = [*m.leader.x.values(), *m.follower.y.values()]
    m.follower.rows = pyo.Constraint(range(count), rule=lambda _, i: dot(rows[i], z) <= int(sides[i]))
    if kind == "mixed":
        m.leader.rows = pyo.Constraint(range(count, 2 * count), rule=lambda _, i: dot(rows[i], z) <= int(sides[i]) + 20)
        for y in z[size::2]:
            y.domain = pyo.Reals
    m.leader.cost, m.follower.cost = pyo.Objective(expr=dot(upper, z)), pyo.Objective(expr=dot(lower, z[size:]))
    return m


def bidding(buses, hours, seed, offer="price", is_hourly=True, has_ramps=False):
    """A generator offers a price or a quantity, and earns its bus's price in a market cleared by a DC power flow."""
    random, T, B = np.random.default_rng(seed), range(hours), range(buses)
    lines = [(b, (b + 1) % buses) for b in B] + [
        tuple(random.choice(buses, 2, replace=False).tolist()) for _ in range(2 * buses // 5)
    ]
    susceptance, limit = random.uniform(5, 15, len(lines)).tolist(), random.uniform(25, 70, len(lines)).tolist()
    rivals = range(2 * buses // 5)
    at, costs, sizes = (
        random.choice(buses, len(rivals)),
        random.uniform(15, 70, len(rivals)),
        random.uniform(40, 90, len(rivals)),
    )
    load = np.outer(random.uniform(5, 30, buses), 0.8 + 0.25 * np.sin(np.arange(hours) / 24 * 2 * np.pi)).tolist()
    m = pyo.ConcreteModel()
    m.firm, m.operator = firm, o = pg.Player(), pg.Player(stage=2)
    firm.offer = pyo.Var(T if is_hourly else [0], bounds=(0, 100 if offer == "price" else 120))
    o.own, o.run = pyo.Var(T, bounds=(0, 120)), pyo.Var(rivals, T, bounds=lambda _, g, t: (0, float(sizes[g])))
    o.shed, o.angle = pyo.Var(B, T, bounds=lambda _, b, t: (0, load[b][t])), pyo.Var(B, T)
    o.flow = pyo.Var(range(len(lines)), T, bounds=lambda _, k, t: (-limit[k], limit[k]))
    o.rows = pyo.ConstraintList()
    for t in T:
        o.angle[0, t].fix(0)
        for k, (a, b) in enumerate(lines):
            o.rows.add(o.flow[k, t] == susceptance[k] * (o.angle[a, t] - o.angle[b, t]))
        if offer == "quantity":
            o.rows.add(o.own[t] <= firm.offer[t * is_hourly])
        for g in rivals if has_ramps and t else ():
            o.rows.add((-0.3 * sizes[g], o.run[g, t] - o.run[g, t - 1], 0.3 * sizes[g]))

    @o.Constraint(B, T)
    def balance(o, b, t):
        arriving = sum(
            ((b == end) - (b == start)) * o.flow[k, t] for k, (start, end) in enumerate(lines) if b in (start, end)
        )
        made = sum(o.run[g, t] for g in rivals if at[g] == b) + (o.own[t] if b == 0 else 0)
        return made + arriving + o.shed[b, t] == load[b][t]

    asked = [firm.offer[t * is_hourly] if offer == "price" else 10 for t in T]
    o.cost = pyo.Objective(expr=sum(asked[t] * o.own[t] + dot(costs, o.run[:, t]) + 200 * sum(o.shed[:, t]) for t in T))
    firm.profit = pyo.Objective(
        expr=sum((pg.shadow_price(o.balance[0, t]) - 10) * o.own[t] for t in T), sense=pyo.maximize
    )
    return m


def scenarios(followers, count, seed, products=1, as_rows=False):
    """A leader sells before demand is known. In each scenario followers with capacities then compete in quantities."""
    draw, P = np.random.default_rng(seed).uniform, range(products)
    heights, costs, sizes = (
        draw(60, 140, (count, products)).tolist(),
        draw(10, 30, followers).tolist(),
        draw(3, 9, followers).tolist(),
    )
    m = pyo.ConcreteModel()
    m.leader, m.follower = pg.Player(), pg.Player(range(followers), range(count), stage=2)
    m.leader.sales = pyo.Var(P, within=pyo.NonNegativeReals)
    for (f, _), firm in m.follower.items():
        firm.sales = pyo.Var(P, bounds=(0, None if as_rows else sizes[f]))
        if as_rows:
            firm.capacity = pyo.Constraint(expr=sum(firm.sales.values()) <= products * sizes[f])
    prices = [
        [heights[s][p] - m.leader.sales[p] - sum(firm.sales[p] for firm in m.follower[:, s]) for p in P]
        for s in range(count)
    ]
    margins = [sum(price[p] for price in prices) / count - 10 for p in P]
    m.leader.profit = pyo.Objective(expr=sum(margins[p] * m.leader.sales[p] for p in P), sense=pyo.maximize)
    for (f, s), firm in m.follower.items():
        firm.profit = pyo.Objective(expr=sum((prices[s][p] - costs[f]) * firm.sales[p] for p in P), sense=pyo.maximize)
    return m


def tolls(side, seed):
    """A leader tolls a quarter of the arcs of a square grid, which `side` travellers cross on their cheapest paths."""
    random, graph = np.random.default_rng(seed), nx.grid_2d_graph(side, side).to_directed()
    nodes, arcs = list(graph), list(graph.edges)
    tolled = np.flatnonzero(random.random(len(arcs)) < 0.25).tolist()
    costs = [cost / (1 + (a in tolled)) for a, cost in enumerate(random.integers(2, 20, len(arcs)).tolist())]
    m = pyo.ConcreteModel()
    m.leader, m.traveller = pg.Player(), pg.Player(range(side), stage=2)
    m.leader.toll = pyo.Var(tolled, bounds=(0, 50))
    for k, traveller in m.traveller.items():
        traveller.flow = flow = pyo.Var(range(len(arcs)), within=pyo.NonNegativeReals)
        traveller.balance = pyo.ConstraintList()
        for v in nodes:
            leaving = sum(flow[a] if arc[0] == v else -flow[a] for a, arc in enumerate(arcs) if v in arc)
            traveller.balance.add(leaving == (v == nodes[k]) - (v == nodes[-1 - k]))
        traveller.paid = pyo.Expression(expr=sum(m.leader.toll[a] * flow[a] for a in tolled))
        traveller.cost = pyo.Objective(expr=traveller.paid + sum(cost * flow[a] for a, cost in enumerate(costs)))
    m.leader.revenue = pyo.Objective(expr=sum(t.paid for t in m.traveller.values()), sense=pyo.maximize)
    return m
