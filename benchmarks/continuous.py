"""Continuous games at scale: a dense game beside nashopt, many Cournot firms, and a multi-period market.

The comparison needs `pip install nashopt qpsolvers`, and is left out without them.
"""

import statistics
import tracemalloc
from importlib.util import find_spec

import numpy as np
import pyomo.environ as pyo
from common import timed
from pyomo.mpec import Complementarity, complements

import pyomo_games as pg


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


def by_nashopt(solver, jacobian, offset, matrix, limits, owner):
    """The same game by the peer."""
    from nashopt import GNEP_LQ

    mine = [owner == p for p in range(owner.max() + 1)]
    hessians = [jacobian * own[:, None] + (jacobian * own[:, None] * ~own).T for own in mine]
    bounds = np.full(len(owner), 10.0)
    game = GNEP_LQ(
        [int(own.sum()) for own in mine],
        hessians,
        [offset * own for own in mine],
        lb=-bounds,
        ub=bounds,
        A=matrix,
        b=limits,
        variational=True,
        solver=solver,
    )
    return game.solve().x


def dense():
    """The median of five games, after one that warms up."""
    times = {"pyomo_games": [], **({"lemke_dual": [], "dr_daqp": []} if find_spec("nashopt") else {})}
    for seed in range(6):
        data = dense_data(seed)
        m, x = dense_game(*data)
        results, seconds = timed(pg.solve, m)
        assert results.status == "solved"
        times["pyomo_games"].append(seconds)
        for solver in list(times)[1:]:
            peer, seconds = timed(by_nashopt, solver, *data)
            assert np.allclose(peer, [variable.value for variable in x], atol=1e-3)
            times[solver].append(seconds)
    print(
        "dense 3 x 100, 100 rows:", ", ".join(f"{name} {statistics.median(t[1:]):.3f} s" for name, t in times.items())
    )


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


def many_firms():
    """Memory is the peak of Python's allocations during a second, traced solve."""
    pg.solve(cournot(1000))
    for count in (200, 2_000, 20_000):
        m = cournot(count)
        results, seconds = timed(pg.solve, m)
        tracemalloc.start()
        pg.solve(m)
        megabytes = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        print(f"Cournot, {count:,} firms: {results.status}, {seconds:.2f} s, {megabytes:.1f} MB", flush=True)


def market(firms=10, periods=500):
    """Strategic firms with output, sales and ramping, who buy fuel at a price that clears each period."""
    random, hours = np.random.default_rng(0), range(periods)
    m = pyo.ConcreteModel()
    m.fuel_price = pyo.Var(hours)
    m.firm = pg.Player(range(firms))
    for firm in m.firm.values():
        firm.output = pyo.Var(hours, bounds=(0, random.uniform(5, 12)))
        firm.stock = pyo.Var(hours, bounds=(0, 10))
        firm.sales = pyo.Expression(hours, rule=lambda b, t: b.output[t] + (b.stock[t - 1] if t else 0) - b.stock[t])
        firm.no_buying = pyo.Constraint(hours, rule=lambda b, t: b.sales[t] >= 0)
        firm.ramp = pyo.Constraint(hours[1:], rule=lambda b, t: (-1, b.output[t] - b.output[t - 1], 1))
    demand = 100 + 30 * np.sin(np.arange(periods) / 4) + random.uniform(-5, 5, periods)
    m.price = pyo.Expression(hours, rule=lambda m, t: demand[t] - sum(firm.sales[t] for firm in m.firm.values()))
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
    results, seconds = timed(pg.solve, m, time_limit=60)
    print(f"market, {2 * firms * periods + periods:,} variables: {results.status} by {results.method}, {seconds:.1f} s")


if __name__ == "__main__":
    dense()
    many_firms()
    market()
