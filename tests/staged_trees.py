"""Random integer and interdiction games, and the leader's best by trying each of its decisions."""

from itertools import product

import networkx as nx
import numpy as np
import pyomo.environ as pyo
from scipy.optimize import linprog
from staged_brute_force import agrees, dot, objective

import pyomo_games as pg


def _two_levels(leader_bounds, follower_bounds, continuous=()):
    m = pyo.ConcreteModel()
    m.leader, m.follower = pg.Player(), pg.Player(stage=2)
    for player, bounds in ((m.leader, leader_bounds), (m.follower, follower_bounds)):
        player.x = pyo.Var(
            range(len(bounds)), within=pyo.Integers, bounds={i: (0, int(b)) for i, b in enumerate(bounds)}
        )
        player.rows = pyo.ConstraintList()
    for i in continuous:
        m.follower.x[i].domain = pyo.Reals
    grids = (np.array(list(product(*(range(b + 1) for b in bounds)))) for bounds in (leader_bounds, follower_bounds))
    return m, list(m.leader.x.values()), list(m.follower.x.values()), *grids


def _best(upper, lower, is_feasible, is_wanted, ties):
    """Each is a table by the leader's and the follower's strategy."""
    is_reply = is_feasible & (lower == np.where(is_feasible, lower, lower.min()).max(axis=1, keepdims=True))
    values = np.where(is_wanted, upper, -np.inf)
    if ties == "optimistic":
        return float(np.where(is_reply, values, -np.inf).max())
    return float(np.where(is_reply, values, np.inf).min(axis=1)[is_reply.any(axis=1)].max(initial=-np.inf))


def whole_numbers(seed, random, ties="optimistic"):
    """Rows of both signs, perhaps an equation, products in the payoffs, and profits or weights near 1e8."""
    m, x, y, xs, ys = _two_levels(random.integers(1, 5, 3), random.integers(1, 4, 4))
    rows, sides = random.integers(-3, 6, (4, 7)), random.integers(0, 16, 4)
    rows[:, 3] += rows[:, 3] == 0
    upper, lower = random.integers(-5, 6, 7), random.integers(-3, 4, 4)
    crossed = random.integers(-2, 3, (2, 3, 4)) * (random.random((2, 1, 1)) < 0.25)
    if random.random() < 0.25:
        lower = lower + 10**8 * random.integers(-1, 2, 4)
    if random.random() < 0.15:
        rows[1], sides[1] = rows[1] * 10**7 + random.integers(-1, 2, 7), sides[1] * 10**7
    if random.random() < 0.2:
        upper[3:], crossed[0] = -np.sign(lower) * np.minimum(np.abs(lower), 3), -crossed[1]
    has_equation, has_demand, unit = random.random() < 0.15, random.random() < 0.4, random.choice([1, 1, 0.1, 1e4])
    for k in range(3 + has_demand):
        body, side = dot(rows[k] * unit, x + y), float(sides[k] * unit)
        (m.follower if k < 3 else m.leader).rows.add(body == side if has_equation and not k else body <= side)
    products = [sum(a * dot(row, y) for a, row in zip(x, each, strict=True)) for each in crossed]
    factor = objective(m.leader, dot(upper, x + y) + products[0], random, random.choice([1, 1e-4, 1e6]))
    objective(m.follower, dot(lower, y) + products[1], random, 1)
    used = (xs @ rows[:, :3].T)[:, None] + ys @ rows[:, 3:].T
    is_feasible = np.all(used[..., :3] <= sides[:3], axis=2) & ((used[..., 0] == sides[0]) | (not has_equation))
    tables = (xs @ upper[:3])[:, None] + ys @ upper[3:] + xs @ crossed[0] @ ys.T, ys @ lower + xs @ crossed[1] @ ys.T
    agrees(m, factor, _best(*tables, is_feasible, (used[..., 3] <= sides[3]) | (not has_demand), ties), ties=ties)


def whole_numbers_against(seed, random):
    whole_numbers(seed, random, "pessimistic")


def mixed_follower(seed, random):
    """Two of the follower's four variables are continuous. Its reply and the tie are LPs for each whole choice."""
    m, x, y, xs, _ = _two_levels([3, 2], [2, 2, 4, 4], continuous=(2, 3))
    rows, sides = random.integers(-2, 6, (3, 6)) * random.choice([1, 1.37], (3, 6)), random.integers(2, 16, 3)
    rows[:, 4] += rows[:, 4] == 0
    upper, lower = random.integers(-5, 6, 6), random.integers(-3, 4, 4)
    for row, side in zip(rows, sides, strict=True):
        m.follower.rows.add(dot(row, x + y) <= int(side))
    factor, best = objective(m.leader, dot(upper, x + y), random, random.choice([1, 1e-3, 1e5])), -np.inf
    objective(m.follower, dot(lower, y), random, random.choice([1, 1e-3, 1e5]))
    for point in xs:
        data = {"A_ub": rows[:, 2:], "b_ub": sides - rows[:, :2] @ point, "bounds": [(0, 2), (0, 2), (0, 4), (0, 4)]}
        wholes = [[(a, a), (b, b), (0, 4), (0, 4)] for a, b in product(range(3), repeat=2)]
        replies = [
            (lp.fun, bounds) for bounds in wholes if (lp := linprog(-lower, **data | {"bounds": bounds})).status == 0
        ]
        for value, bounds in replies:
            if value <= min(replies)[0] + 1e-9:
                tied = linprog(-upper[2:], [*data["A_ub"], -lower], [*data["b_ub"], value + 1e-10], bounds=bounds)
                best = max(best, upper[:2] @ point - tied.fun)
    agrees(m, factor, best)


def interdiction(seed, random):
    """Binaries shut single items or groups, by 1 or by 0. The leader's goal is opposed, or is its own."""
    count = 7
    m, x, y, xs, ys = _two_levels([1] * count, random.choice([1, 1, 1, 2], count) if seed % 3 == 0 else [1] * count)
    profits, costs = random.integers(-1, 9, count) + 10**8 * (seed % 5 == 0), random.integers(-1, 7, (2, count))
    weights, fees = (
        random.integers(0 if seed % 4 else -1, 8, (1 + seed % 2, count)),
        random.integers(0, 3, count) * (seed % 7 < 2),
    )
    weights[:, 0], costs[:, 0] = 3, 2
    is_flipped, gate = random.random(count) < 0.2, np.where(random.random(count) < 0.15, 0, np.arange(count))
    for i in range(count):
        m.follower.rows.add(y[i] <= y[i].ub * (x[gate[i]] if is_flipped[gate[i]] else 1 - x[gate[i]]))
    for row in weights:
        m.follower.rows.add(dot(row, y) <= 12)
    for row in costs[: 1 + seed % 2]:
        m.leader.rows.add(dot(row, x) <= 7)
    losses = profits if random.random() < 0.7 else random.integers(-2, 9, count)
    factor = objective(m.leader, -dot(losses, y) - dot(fees, x), random, 1)
    objective(m.follower, dot(profits, y), random, 1)
    is_feasible = ((xs != is_flipped)[:, gate] @ ys.T == 0) & np.all(ys @ weights.T <= 12, axis=1)
    is_wanted = np.all(xs @ costs[: 1 + seed % 2].T <= 7, axis=1)[:, None]
    tables = -(xs @ fees)[:, None] - ys @ losses, np.tile(ys @ profits, (len(xs), 1))
    agrees(m, factor, _best(*tables, is_feasible, is_wanted, "optimistic"))


def network(seed, random):
    """The leader cuts two arcs to lessen the greatest flow, or slows two to lengthen the shortest path."""
    arcs = [(a, b) for a in range(5) for b in range(1, 6) if a != b and (b == a + 1 or random.random() < 0.4)]
    sizes, delays = random.integers(1, 9, (2, len(arcs)))
    m, unit = pyo.ConcreteModel(), random.choice([1, 1e-3, 1e5])
    m.leader, m.follower = pg.Player(), pg.Player(stage=2)
    m.leader.x, m.follower.y = x, y = pyo.Var(arcs, within=pyo.Binary), pyo.Var(arcs, within=pyo.NonNegativeReals)
    m.leader.budget, m.follower.rows = pyo.Constraint(expr=sum(x.values()) <= 2), pyo.ConstraintList()
    for node in range(1, 5):
        m.follower.rows.add(sum(y[node, :]) == sum(y[:, node]))
    if is_flow := seed % 2:
        utility = sum(y[0, :]) / unit
        for arc, size in zip(arcs, sizes, strict=True):
            m.follower.rows.add(y[arc] <= float(size * unit) * (1 - x[arc]))
    else:
        m.follower.rows.add(sum(y[0, :]) == unit)
        utility = (
            -sum((int(c) + int(d) * x[arc]) * y[arc] for arc, c, d in zip(arcs, sizes, delays, strict=True)) / unit
        )
    factor, best = objective(m.leader, -utility, random, 1), -np.inf
    objective(m.follower, utility, random, 1)
    for pair in product(arcs, repeat=2):
        graph = nx.DiGraph()
        for arc, size, delay in zip(arcs, sizes.tolist(), delays.tolist(), strict=True):
            graph.add_edge(*arc, capacity=size * (arc not in pair), weight=size + delay * (arc in pair))
        best = max(best, -nx.maximum_flow_value(graph, 0, 5) if is_flow else nx.dijkstra_path_length(graph, 0, 5))
    agrees(m, factor, best)


CHECKS = (whole_numbers, whole_numbers_against, mixed_follower, interdiction, network)
