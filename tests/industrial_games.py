"""Mixed-integer games as modellers write them, in any size, with an oracle for the small ones."""

import itertools

import numpy as np
import pyomo.environ as pyo
from fuzzing import pick, solve

import pyomo_games as pg


def generators(seed, firms, units, hours, demand="linear", fuel="linear", named_sales=True, money=1.0, size=1.0):
    """Units with a least output, a ramp and a start-up cost sell at a Cournot price in each hour."""
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.firm, U, T = pg.Player(range(firms)), range(units), range(hours)
    sold, costs = {}, {}
    for n, f in m.firm.items():
        top, rate = size * rng.integers(40, 200, units), rng.uniform(15, 50, units)
        f.on, f.start = pyo.Var(U, T, within=pyo.Binary), pyo.Var(U, T, bounds=(0, 1))
        f.out, f.rules = pyo.Var(U, T, within=pyo.NonNegativeReals), pyo.ConstraintList()
        for u, t in itertools.product(U, T):
            f.rules.add(f.out[u, t] <= top[u] * f.on[u, t])
            f.rules.add(f.out[u, t] >= 0.4 * top[u] * f.on[u, t])
            f.rules.add(f.start[u, t] >= f.on[u, t] - (f.on[u, t - 1] if t else 0))
            if t:
                f.rules.add(pyo.inequality(-0.6 * top[u], f.out[u, t] - f.out[u, t - 1], 0.6 * top[u]))
        sold[n] = [sum(f.out[u, t] for u in U) for t in T]
        if named_sales:
            f.sales = pyo.Var(T, within=pyo.NonNegativeReals)
            f.sold = pyo.Constraint(T, rule=lambda f, t, n=n: f.sales[t] == sold[n][t])
            sold[n] = list(f.sales.values())
        burn = {
            "linear": lambda x, on, top: x,
            "quadratic": lambda x, on, top: x + 0.3 * x**2 / top,
            "power": lambda x, on, top: x + 0.3 * top * (x / top) ** 1.5,
            "exponential": lambda x, on, top: 0.5 * top * (pyo.exp(x / top) - 1),
            "switched": lambda x, on, top: on * x,
        }[fuel]
        costs[n] = sum(
            rate[u] * burn(f.out[u, t], f.on[u, t], top[u]) + top[u] * (4 * f.on[u, t] + 15 * f.start[u, t])
            for u, t in itertools.product(U, T)
        )
    level, usual = rng.uniform(60, 150, hours), size * 70 * firms * units
    curve = {
        "linear": lambda q: 1 - 0.6 * q,
        "isoelastic": lambda q: 0.5 * (0.3 + q) ** -0.6,
        "logarithmic": lambda q: 1 - 0.8 * pyo.log(1 + q),
    }[demand]
    m.price = pyo.Expression(T, rule=lambda m, t: level[t] * curve(sum(own[t] for own in sold.values()) / usual))
    for n, f in m.firm.items():
        f.profit = pyo.Objective(expr=money * (sum(m.price[t] * sold[n][t] for t in T) - costs[n]), sense=pyo.maximize)
    return m


def breweries(seed, firms, products, weeks, big_m=60):
    """Products share a line with set-up times, and rivals' goods are unequal substitutes: there is no potential."""
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.firm, P, T = pg.Player(range(firms)), range(products), range(weeks)
    for f in m.firm.values():
        f.setup = pyo.Var(P, T, within=pyo.Binary)
        f.make, f.stock, f.sell = (pyo.Var(P, T, within=pyo.NonNegativeReals) for _ in range(3))
        f.flow = pyo.Constraint(
            P, T, rule=lambda f, p, t: f.stock[p, t] == (f.stock[p, t - 1] if t else 0) + f.make[p, t] - f.sell[p, t]
        )
        f.batch = pyo.Constraint(P, T, rule=lambda f, p, t: f.make[p, t] <= big_m * f.setup[p, t])
        f.line = pyo.Constraint(T, rule=lambda f, t: sum(f.make[p, t] + 4 * f.setup[p, t] for p in P) <= 32 * products)
    for n, f in m.firm.items():
        top, pull = rng.uniform(50, 80, (products, weeks)), rng.uniform(0.1, 0.9, (products, firms)) / firms
        pull[:, n], unit, fixed = 1, rng.uniform(8, 16, products), rng.uniform(60, 160, products)
        f.profit = pyo.Objective(
            sense=pyo.maximize,
            expr=sum(
                (top[p, t] - sum(pull[p, k] * g.sell[p, t] for k, g in m.firm.items())) * f.sell[p, t]
                - unit[p] * f.make[p, t]
                - fixed[p] * f.setup[p, t]
                - 3 * f.stock[p, t]
                for p, t in itertools.product(P, T)
            ),
        )
    return m


def batteries(seed, owners, hours):
    """Each owner either charges or discharges in an hour, at no less than a least rate, and moves the price."""
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.owner, T = pg.Player(range(owners)), range(hours)
    for b in m.owner.values():
        rate, room = rng.uniform(5, 20), rng.uniform(2, 5)
        b.charging, b.discharging = pyo.Var(T, within=pyo.Binary), pyo.Var(T, within=pyo.Binary)
        b.bought, b.sold = pyo.Var(T, bounds=(0, rate)), pyo.Var(T, bounds=(0, rate))
        b.level, b.rules = pyo.Var(T, bounds=(0, room * rate)), pyo.ConstraintList()
        for t in T:
            b.rules.add(b.level[t] == (b.level[t - 1] if t else 0) + 0.9 * b.bought[t] - b.sold[t])
            b.rules.add(b.charging[t] + b.discharging[t] <= 1)
            for flow, mode in ((b.bought[t], b.charging[t]), (b.sold[t], b.discharging[t])):
                b.rules.add(flow <= rate * mode)
                b.rules.add(flow >= 0.3 * rate * mode)
    base = 60 - 35 * np.cos(np.arange(hours) * np.pi / 6) + rng.uniform(-5, 5, hours)
    m.price = pyo.Expression(
        T, rule=lambda m, t: base[t] - 2 / owners * sum(b.sold[t] - b.bought[t] for b in m.owner.values())
    )
    for b in m.owner.values():
        trade = sum(m.price[t] * (b.sold[t] - b.bought[t]) - 8 * (b.charging[t] + b.discharging[t]) for t in T)
        b.profit = pyo.Objective(expr=trade, sense=pyo.maximize)
    return m


def mills(seed, firms, mills, regions):
    """Firms open mills and hire whole trucks for each route; prices fall with the logarithm of a region's supply."""
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.firm, S, R = pg.Player(range(firms)), range(mills), range(regions)
    towns, top = rng.uniform(0, 1, (regions, 2)), rng.uniform(70, 110, regions)
    for f in m.firm.values():
        f.open, f.route = pyo.Var(S, within=pyo.Binary), pyo.Var(S, R, within=pyo.Binary)
        f.ship = pyo.Var(S, R, within=pyo.NonNegativeReals)
        f.truck = pyo.Constraint(S, R, rule=lambda f, s, r: f.ship[s, r] <= 40 * f.route[s, r])
        f.served = pyo.Constraint(S, R, rule=lambda f, s, r: f.route[s, r] <= f.open[s])
        f.room = pyo.Constraint(S, rule=lambda f, s: sum(f.ship[s, :]) <= 10 * regions * f.open[s])
        f.sales = pyo.Var(R, bounds=(0, 40 * mills))
        f.sold = pyo.Constraint(R, rule=lambda f, r: f.sales[r] == sum(f.ship[:, r]))
    m.price = pyo.Expression(R, rule=lambda m, r: top[r] - 40 * pyo.log(1 + sum(m.firm[:].sales[r]) / 50))
    for f in m.firm.values():
        miles = np.linalg.norm(rng.uniform(0, 1, (mills, 1, 2)) - towns, axis=2)
        haul = sum((15 + 40 * miles[s, r]) * f.ship[s, r] + 40 * f.route[s, r] for s in S for r in R)
        margins = sum(m.price[r] * f.sales[r] for r in R) - haul
        f.profit = pyo.Objective(expr=margins - 50 * regions * sum(f.open.values()), sense=pyo.maximize)
    return m


def against_the_others(m, player):
    """A copy of the model in which only this player chooses."""
    alone = m.clone()
    for other in alone.component_data_objects(pyo.Block, descend_into=False):
        if other.name != player:
            for variable in other.component_data_objects(pyo.Var):
                variable.fix(skip_validation=True)
            other.deactivate()
    return alone


def stock_gain(m, player):
    """What stock SCIP finds that a player gains from the model's values, on the model as it is written."""
    alone = against_the_others(m, player)
    (objective,) = alone.component_data_objects(pyo.Objective, active=True)
    before = pyo.value(objective)
    options = {"limits/gap": 1e-6, "limits/time": 3, "propagating/probing/maxprerounds": 0}
    results = pyo.SolverFactory("scip_direct").solve(alone, options=options, load_solutions=False)
    alone.solutions.load_from(results)
    return pyo.value(objective) - before


def industrial(seed, random):
    """Generators of every kind, confirmed by stock SCIP; and in other units, where they must earn the same."""
    kind = {
        "demand": pick(random, "linear", "linear", "isoelastic", "logarithmic"),
        "fuel": pick(random, "linear", "quadratic", "power", "exponential", "switched"),
        "named_sales": pick(random, True, False),
    }
    shape = seed, pick(random, 2, 3), 2, 5
    plain, money, size = generators(*shape, **kind), pick(random, 1, 1e-6, 1e-3, 1e4), pick(random, 1, 1e-3, 1e4)
    scaled = generators(*shape, **kind, money=money, size=size)
    found = solve(scaled, pure=True).equilibrium
    for name, variable in ((v.name, v) for v in plain.component_data_objects(pyo.Var)):
        variable.set_value(found.value(name) / (size if ".out" in name or ".sales" in name else 1), True)
    for name, payoff in found.payoffs.items():
        assert stock_gain(plain, name) <= 3e-6 * max(abs(payoff), 1) / (money * size) + 0.02, (name, kind)
