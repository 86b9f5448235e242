"""Random textbook games with stages, with answers from closed forms, grids and exhaustion."""

from itertools import combinations, product

import numpy as np
import pyomo.environ as pyo
from fuzzing import attempt, pick, proved, solve
from staged_brute_force import _grid_maximum, agrees, dot, objective
from staged_games import bilevel, capacities, chains


def curved_follower(seed, random):
    """A whole leader, and a follower with exponentials, logs and quotients outside a disc, tried on fine grids."""
    weights, wish = random.uniform(-1, 1, 7), random.uniform(-1, 1, 3)
    radius, scale = random.uniform(0.3, 0.9), pick(random, 1, 1e4)

    def cost(x, a, b, exp, log):
        terms = x * a, b * (x - 2), a * b, exp(a - b), log(2 + a * b), a / (2 + b), b**3
        return sum(w * term for w, term in zip(weights.tolist(), terms, strict=True))

    m, x, y = bilevel({"bounds": (0, 3), "within": pyo.Integers}, {"bounds": (-1, 1)}, range(2))
    m.follower.outside = pyo.Constraint(expr=(y[0] - 0.1 * x) ** 2 + y[1] ** 2 >= radius**2)
    factor = objective(m.leader, dot(wish, [0.1 * x, y[0], y[1]]), random, scale)
    objective(m.follower, -cost(x, y[0], y[1], pyo.exp, pyo.log), random, scale)

    def worth(x):
        middle = np.zeros(2)
        for width in (1, 0.1, 0.01):
            a, b = np.meshgrid(*(np.clip(end + np.linspace(-width, width, 401), -1, 1) for end in middle))
            # Points inside the disc go to its edge, where a reply often lies.
            stretch = np.maximum(1, radius / np.maximum(np.hypot(a - 0.1 * x, b), 1e-12))
            a, b = 0.1 * x + (a - 0.1 * x) * stretch, b * stretch
            is_kept = (np.abs(a) <= 1 + 1e-12) & (np.hypot(a - 0.1 * x, b) > radius / 2)
            best = np.where(is_kept, cost(x, a.clip(-1, 1), b, np.exp, np.log), np.inf).argmin()
            middle = np.array([a.flat[best], b.flat[best]])
        return wish @ [0.1 * x, *middle]

    results, best = solve(m), max(map(worth, range(4)))
    assert abs(results.equilibrium.payoffs[m.leader] / factor - best) < 2e-3, (best, results)


def entry_deterrence(seed, random):
    """A follower enters at a fixed cost. The leader shares the market, or sells just enough to keep it out."""
    height, (own, cost), fee = (
        int(random.integers(10, 20)),
        random.integers(0, 4, 2).tolist(),
        int(random.integers(1, 12)),
    )
    unit, scale = pick(random, 1, 1, 1e3), pick(random, 1, 1e4)
    m, x, y = bilevel({"bounds": (0, 20 * unit)}, {"bounds": (0, None)})
    m.follower.enters = enters = pyo.Var(within=pyo.Binary)
    m.follower.needs = pyo.Constraint(expr=y <= 20 * unit * enters)
    price = height - (x + y) / unit
    factor = objective(m.leader, (price - own) * x / unit, random, scale)
    objective(m.follower, (price - cost) * y / unit - fee * enters, random, scale)
    limit = max(0, height - cost - 2 * fee**0.5)
    alone, shared = max(limit, (height - own) / 2), np.clip((height + cost - 2 * own) / 2, 0, limit)
    best = max((height - own - alone) * alone, (height + cost - 2 * own - shared) / 2 * shared)
    if seed % 3:
        agrees(m, factor, best)
        return
    # If a tie makes the follower enter, the leader must sell a little more than the limit.
    results = attempt(m, ties="pessimistic")
    found = (results if "not attained" in results.message else proved(results)).equilibrium
    assert abs(results.bound / factor - best) < 1e-4 and -1e-6 < best - found.payoffs[m.leader] / factor < 0.05, results


def closed_sites(seed, random):
    """The leader closes two sites, and each customer must then go to the nearest one that is left."""
    distances, fees = random.integers(1, 9, (6, 5)), random.integers(0, 3, 6) * (seed % 2)
    m, x, y = bilevel({"within": pyo.Binary}, {"bounds": (0, None)}, list(product(range(6), range(5))))
    m.leader.del_component(x)
    m.leader.x = x = pyo.Var(range(6), within=pyo.Binary)
    m.leader.budget = pyo.Constraint(expr=sum(x.values()) <= 2)
    m.follower.served = pyo.Constraint(range(5), rule=lambda _, j: sum(y[:, j]) == 1)
    m.follower.open = pyo.Constraint(list(y), rule=lambda _, i, j: y[i, j] <= 1 - x[i])
    travel = dot(distances.ravel(), y.values())
    factor = objective(m.leader, travel - dot(fees, x.values()), random, pick(random, 1, 1e-3, 1e5))
    objective(m.follower, -travel, random, pick(random, 1, 1e-3, 1e5))
    choices = (list(closed) for count in range(3) for closed in combinations(range(6), count))
    agrees(m, factor, max(np.delete(distances, c, axis=0).min(axis=0).sum() - fees[c].sum() for c in choices))


def built_capacities(seed, random):
    """At the answer, no capacity on a grid earns more once the two sellers have reacted to it."""
    costs, unit = random.integers(1, 3, 2).tolist(), pick(random, 1, 1e3)
    m = capacities([cost * unit for cost in costs], 5 * unit)
    solve(m).equilibrium.load()
    built = [firm.capacity.value / unit for firm in m.firm.values()]
    for n, cost in enumerate(costs):

        def profit(capacity, rival=built[1 - n], cost=cost):
            own = other = 0.0
            for _ in range(30):
                own = np.clip((5 - other) / 2, 0, capacity)
                other = np.clip((5 - own) / 2, 0, rival)
            return (5 - own - other) * own - cost * capacity

        assert _grid_maximum(profit) <= profit(built[n]) + 1e-5, (costs, built)


def own_retailers(seed, random):
    """A maker foresees its own retailer alone. It then sells (30 - cost - others) / 4, which is a linear system."""
    costs = random.integers(0, 6, pick(random, 2, 3))
    m = chains(costs.tolist())
    sales = np.linalg.solve(3 * np.eye(len(costs)) + 1, 30 - costs)
    found = solve(m).equilibrium
    assert np.allclose([found.value(retailer.sales) for retailer in m.retailer.values()], sales, atol=1e-5), found


CHECKS = (curved_follower, entry_deterrence, closed_sites, built_capacities, own_retailers)
