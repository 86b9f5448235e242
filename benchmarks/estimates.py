"""Estimate many unknowns: costs and slopes from noisy quantities, and tastes from the stores of two chains.

Name `quantities` or `stores` to run only that. The baseline is the regret at the true values: the
estimate's may not be above it.
"""

import sys

import numpy as np
import pyomo.environ as pyo
from common import timed

import pyomo_games as pg


def market(random, costs, slopes, capacity):
    """Cournot firms in several markets of random size, at their equilibrium with 2% noise."""
    m, markets = pyo.ConcreteModel(), range(len(slopes))
    m.cost = pyo.Param(range(len(costs)), initialize=dict(enumerate(costs)), mutable=True)
    m.slope = pyo.Param(markets, initialize=dict(enumerate(slopes)), mutable=True)
    m.firm, sizes = pg.Player(range(len(costs))), random.uniform(80, 200, len(slopes))
    for firm in m.firm.values():
        firm.q = pyo.Var(markets, within=pyo.NonNegativeReals)
        if capacity:
            firm.limit = pyo.Constraint(expr=sum(firm.q.values()) <= capacity)
    m.price = pyo.Expression(markets, rule=lambda m, k: sizes[k] - m.slope[k] * sum(f.q[k] for f in m.firm.values()))
    for i, firm in m.firm.items():
        firm.profit = pyo.Objective(expr=sum((m.price[k] - m.cost[i]) * firm.q[k] for k in markets), sense=pyo.maximize)
    pg.solve(m)
    for firm in m.firm.values():
        seen = np.array([q.value for q in firm.q.values()]) * random.normal(1, 0.02, len(slopes))
        firm.q.set_values(dict(enumerate((seen * min(1, (capacity or np.inf) / (seen.sum() or 1))).tolist())))
    return m


def region(random, tastes, moves, size=30):
    """A store's pull is its nearness plus its features times the tastes. `moves` stores of each chain are moved."""
    distances = np.linalg.norm(random.random((size, 1, 2)) - random.random((size, 2)), axis=2)
    people, features = random.uniform(50, 150, size), random.random((2, size, len(tastes)))
    m = pyo.ConcreteModel()
    m.taste = pyo.Param(range(len(tastes)), initialize=dict(enumerate(tastes)), mutable=True)
    m.chain = pg.Player(range(2))
    for chain, own in zip(m.chain.values(), features, strict=True):
        chain.opens = pyo.Var(range(size), within=pyo.Binary, initialize=0)
        appeal = [sum(float(x) * m.taste[k] for k, x in enumerate(row)) / 4 for row in own]
        chain.pull = pyo.Expression(range(size))
        for area, row in enumerate(distances):
            near = np.flatnonzero(row <= 0.4).tolist()
            chain.pull[area] = sum((1 - row[site] / 0.4 + appeal[site]) * chain.opens[site] for site in near)
    for k, chain in m.chain.items():
        revenue = sum(people[a] * pg.share(chain.pull[a], m.chain[1 - k].pull[a]) for a in range(size))
        spent = sum(random.uniform(120, 200) * x for x in chain.opens.values())
        chain.profit = pyo.Objective(expr=revenue - spent, sense=pyo.maximize)
    if pg.solve(m, method="best_response", time_limit=5).status != "solved":
        return region(random, tastes, moves, size)
    for chain in list(m.chain.values()) * moves:
        for value in (1, 0):
            chain.opens[random.choice([s for s, x in chain.opens.items() if x.value == value])].value = 1 - value
    return m


def regret_at_the_truth(m, capacity):
    """In closed form, but for a bisection on each firm's price of capacity."""
    seen = np.array([[q.value for q in firm.q.values()] for firm in m.firm.values()])
    costs, slopes, prices = (np.array([pyo.value(x) for x in each.values()]) for each in (m.cost, m.slope, m.price))
    margins = prices + slopes * seen - costs[:, None]
    low, high = np.zeros((len(seen), 1)), np.full((len(seen), 1), margins.max())
    for _ in range(60):
        best = np.maximum(margins - (middle := (low + high) / 2), 0) / (2 * slopes)
        is_over = best.sum(axis=1, keepdims=True) > (capacity or np.inf)
        low, high = np.where(is_over, middle, low), np.where(is_over, high, middle)
    return np.sum((margins - slopes * best) * best - (margins - slopes * seen) * seen)


def report(label, models, unknowns, true):
    """Estimate within a minute, and print a row."""
    estimate, seconds = timed(pg.estimate, models, unknowns, time_limit=60)
    print(f"| {label} | {estimate.status} in {seconds:.1f} s | {estimate.regret:.6g} | {true:.6g} |", flush=True)


def quantities():
    """50 unknowns from 200 observations."""
    for firms, markets, capacity in ((49, 1, None), (5, 45, None), (45, 5, 15)):
        random = np.random.default_rng(0)
        costs, slopes = random.uniform(5, 15, firms), random.uniform(0.5, 2, markets)
        models = [market(random, costs, slopes, capacity) for _ in range(200)]
        label = f"50 unknowns, 200 observations: {firms} firms x {markets} markets" + ", capacities" * bool(capacity)
        true = sum(regret_at_the_truth(m, capacity) for m in models)
        report(label, models, {"cost": (0, 50), "slope": (0, 5)}, true)


def stores():
    """8 unknowns from six regions of 30 areas and 30 sites."""
    for moves, steps in ((0, (0.01,)), (1, (0.1, 0.01))):
        random = np.random.default_rng(0)
        tastes = random.integers(0, 11, 8) / 10
        models = [region(random, tastes, moves) for _ in range(6)]
        true = sum(sum(pg.verify(m).regrets.values()) for m in models)
        for step in steps:
            label = f"8 unknowns at 30 x 30, step {step}" + ", one store of each chain moved" * moves
            report(label, models, {"taste": (0, 1, step)}, true)


if __name__ == "__main__":
    print("| Estimate | Result | Regret | Regret at the truth |\n|---|---|---|---|")
    for part in sys.argv[1:] or ["quantities", "stores"]:
        {"quantities": quantities, "stores": stores}[part]()
