"""Random players whose replies come from tangents, against trying every choice of the binaries."""

import itertools

import numpy as np
import pyomo.environ as pyo
from fuzzing import pick, solve
from scipy.optimize import minimize

import pyomo_games as pg


def gated(seed, random):
    """Four binaries open groups of 7 activities, which share two resources and a concave revenue."""
    money, unit = pick(random, 1, 1, 1e-5, 1e5), pick(random, 1, 1, 1e-4, 1e4)
    use, cost, fee = random.uniform(0, 1, (2, 28)), random.uniform(0.2, 1.5, 28), random.uniform(0, 12, 4)
    mix, kinds = random.uniform(0, 1, (3, 28)) * (random.uniform(0, 1, (3, 28)) < 0.4), random.integers(0, 6, 3)
    mix[:, 0], gate, synergy = 1, pick(random, 6, 6, 1e3, 1e6, 1e9), pick(random, 0, 0, 3, -3)

    def profit(x, z, lib):
        totals = [sum(w * v for w, v in zip(row, x, strict=True) if w) for row in mix]
        curves = [
            lambda s: 5 * s - 0.2 * s * s,
            lambda s: 25 * lib.log(1 + s),
            lambda s: 12 * (s + 0.1) ** 0.6,
            lambda s: 60 * (1 - lib.exp(-s / 8)),
            lambda s: 90 * s / (s + 7),
            lambda s: 8 * (s + 1e-4) ** 0.5,
        ]
        revenue = sum(curves[kind](total) for kind, total in zip(kinds, totals, strict=True))
        spent = sum(c * v for c, v in zip(cost, x, strict=True)) + sum(f * v for f, v in zip(fee, z, strict=True))
        return revenue - spent + synergy * z[0] * z[1]

    m = pyo.ConcreteModel()
    m.firm = f = pg.Player()
    f.z, f.x = pyo.Var(range(4), within=pyo.Binary), pyo.Var(range(28), bounds=(0, pick(random, None, 1e9, 50 * unit)))
    f.gate = pyo.Constraint(range(4), rule=lambda f, g: sum(f.x[j] for j in range(g, 28, 4)) <= gate * unit * f.z[g])
    f.stock = pyo.Constraint(range(2), rule=lambda f, r: sum((use[r, j] + 0.3) * f.x[j] for j in f.x) <= 15 * unit)
    f.goal = pyo.Objective(
        expr=money * profit([v / unit for v in f.x.values()], list(f.z.values()), pyo), sense=pyo.maximize
    )
    rows = np.vstack([use + 0.3, np.arange(28) % 4 == np.arange(4)[:, None]])
    best = -np.inf
    for z in itertools.product((0, 1), repeat=4):
        room = np.append([15, 15], [gate] * 4)
        limits = {"type": "ineq", "fun": lambda x, room=room: room - rows @ x, "jac": lambda x: -rows}
        bounds = [(0, 50 * z[j % 4]) for j in range(28)]
        found = minimize(lambda x, z=z: -profit(x, z, np), np.zeros(28), bounds=bounds, constraints=limits, tol=1e-10)
        best = max(best, -found.fun if np.all(rows @ found.x <= room + 1e-7) else -np.inf)
    equilibrium = solve(m).equilibrium
    assert abs(equilibrium.welfare / money - best) <= 2e-6 * max(best, 1 / money), (equilibrium.welfare / money, best)


def rooted(seed, random):
    """A firm with many sites in one budget that never binds. A site opens if its root's peak pays its fee."""
    money, unit, count = pick(random, 1, 1e-4, 1e4), pick(random, 1, 1e-3, 1e6), pick(random, 1, 4, 20)
    power, shift, gate = pick(random, 0.3, 0.5, 0.7), pick(random, 0, 0, 0.01), pick(random, 1e4, 1e6)
    worths, shares = random.uniform(3, 12, count), random.uniform(0.5, 1.5, count)
    peaks = (power * worths) ** (1 / (1 - power))
    gains = worths * (peaks**power - shift**power) - (peaks - shift)
    m = pyo.ConcreteModel()
    m.firm = f = pg.Player()
    f.z, f.x = pyo.Var(range(count), within=pyo.Binary), pyo.Var(range(count), bounds=(0, None))
    f.gate = pyo.Constraint(range(count), rule=lambda f, j: f.x[j] <= gate * unit * f.z[j])
    f.budget = pyo.Constraint(expr=sum(f.x.values()) <= 2 * unit * peaks.sum())
    revenues = [worths[j] * ((f.x[j] / unit + shift) ** power - shift**power) - f.x[j] / unit for j in f.x]
    fees = sum(shares[j] * gains[j] * f.z[j] for j in f.z)
    f.goal = pyo.Objective(expr=money * (sum(revenues) - fees), sense=pyo.maximize)
    best, found = money * np.maximum(0, (1 - shares) * gains).sum(), solve(m).equilibrium.welfare
    assert abs(found - best) <= 2e-6 * max(best, 1), (found, best)


def switched(seed, random):
    """Big-M rows in every spelling, on variables that little else bounds."""
    big, unit = pick(random, 1e4, 1e6, 1e9), pick(random, 1, 1, 100)
    peaks, fees, least, lead = random.uniform(2, 20, 3), random.uniform(-20, 150, 3), *random.uniform(1, 15, 2)
    m = pyo.ConcreteModel()
    m.firm = f = pg.Player()
    f.z, f.x = pyo.Var(range(3), within=pyo.Binary), pyo.Var(range(3), bounds=(0, pick(random, None, 1e9, 40 * unit)))

    def rules(x, z, big):
        yield big * z[0] - x[0]
        yield big * (z[1] + z[2]) - x[1] - x[2]
        yield x[2] - least + big * (1 - z[2])
        yield x[0] - x[1] - lead + big * (2 - z[0] - z[1])

    def profit(x, z):
        revenue = sum((2 * peak - own) * own for peak, own in zip(peaks, x, strict=True)) - 0.1 * sum(x) ** 2
        return revenue - sum(fee * on for fee, on in zip(fees, z, strict=True))

    y = [variable / unit for variable in f.x.values()]
    f.rules = pyo.ConstraintList(rule=[unit * rule >= 0 if seed % 2 else -rule <= 0 for rule in rules(y, f.z, big)])
    if must := pick(random, 0, 0, 3):
        f.must = pyo.Constraint(expr=sum(y) >= must)
    f.goal = pyo.Objective(expr=profit(y, list(f.z.values())), sense=pyo.maximize)
    best = -np.inf
    for z in itertools.product((0, 1), repeat=3):
        limits = {"type": "ineq", "fun": lambda x, z=z: [*rules(x, z, 200), sum(x) - must]}
        x = minimize(lambda x, z=z: -profit(x, z), np.ones(3), bounds=[(0, 40)] * 3, constraints=limits, tol=1e-10).x
        best = max(best, profit(x, z) if min(limits["fun"](x)) > -1e-7 else -np.inf)
    found = solve(m).equilibrium.welfare
    assert abs(found - best) <= 1e-5 * max(abs(best), 1), (found, best)
