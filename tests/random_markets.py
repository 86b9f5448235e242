"""Random price takers with integers, and random integer games, each against brute force."""

from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements
from scipy.optimize import linprog

import pyomo_games as pg


def random_economy(seed):
    """Plants that are off, or make from `low` to `top` of each good. Gives the model and its figures in plain units."""
    random = np.random.default_rng(seed)
    goods, count = int(random.integers(1, 3)), int(random.integers(2, 5))
    top = random.integers(2, 9, (count, goods))
    low = np.where(random.random((count, 1)) < 0.5, 0, random.integers(0, top + 1))
    fixed, unit = random.integers(0, 12, count), random.integers(1, 7, (count, goods))
    demand = random.integers(0, top.sum(axis=0) + 2)
    size, money = random.choice([1.0, 1.0, 1e-2, 1e4]), random.choice([1.0, 1.0, 1e2, 1e5])
    floor, cap = [(None, None), (None, None), (0, None), (0, 8)][random.integers(4)]
    backstop = int(random.integers(5, 12)) if random.random() < 0.3 else None
    m = pyo.ConcreteModel()
    m.firm, G = pg.Player(range(2)), range(goods)
    m.price = pyo.Var(G) if floor is not None or random.random() < 0.3 else None
    for n, firm in m.firm.items():
        own = range(n, count, 2)
        firm.on, firm.make = pyo.Var(own, within=pyo.Binary), pyo.Var(own, G, bounds=(0, None))
        firm.extra = pyo.Var(G, bounds=(0, None if backstop and n else 0))
        firm.sales, firm.rows = pyo.Var(G, bounds=(0, None)), pyo.ConstraintList()
        for g in G:
            firm.rows.add(firm.sales[g] == sum(firm.make[k, g] for k in own) + firm.extra[g])
            for k in own:
                firm.rows.add(firm.make[k, g] <= float(size * top[k, g]) * firm.on[k])
                firm.rows.add(firm.make[k, g] >= float(size * low[k, g]) * firm.on[k])
        cost = sum(int(fixed[k]) * firm.on[k] + sum(unit[k, g] / size * firm.make[k, g] for g in G) for k in own)
        firm.cost = pyo.Expression(expr=float(money) * (cost + (backstop or 0) / size * sum(firm.extra.values())))
        firm.goal = pyo.Objective(
            expr=firm.cost - (0 if m.price is None else sum(m.price[g] * firm.sales[g] for g in G))
        )
    if m.price is None:
        m.market = pg.Market(G, sales="sales", demand=lambda g: size * demand[g])
    else:

        def clears(m, g):
            excess = m.firm[0].sales[g] + m.firm[1].sales[g] - float(size * demand[g])
            if cap:
                return complements(pyo.inequality(0, m.price[g], float(cap * money / size)), excess)
            return complements(m.price[g], excess == 0) if floor is None else complements(m.price[g] >= 0, excess >= 0)

        m.clears = Complementarity(G, rule=clears)
    slacks = [
        (cost, sign * np.eye(goods)[g])
        for g in G
        for cost, sign in ((floor, -1), (cap, 1), (backstop, 1))
        if cost is not None
    ]
    return m, (low, top, fixed, unit, demand, slacks), size, money


def corners(low, top, fixed, unit):
    """The cost and the outputs at each corner of a running plant."""
    return [(fixed + unit @ np.array(x), np.array(x)) for x in product(*zip(low, top, strict=True))]


def least_cost(menus, demand, slacks):
    """That of mixing each plant's menu, or infinity."""
    columns = [(cost, x, k) for k, menu in enumerate(menus) for cost, x in menu] + [(*slack, -1) for slack in slacks]
    matrix = np.array([[*x, *(np.arange(len(menus)) == k)] for _, x, k in columns], dtype=float).T
    found = linprog([cost for cost, _, _ in columns], A_eq=matrix, b_eq=[*demand, *[1] * len(menus)])
    return found.fun if found.status == 0 else np.inf


def check_economy(seed):
    """The verdict, the gap and each regret are those of brute force. Gives the verdict."""
    m, (low, top, fixed, unit, demand, slacks), size, money = random_economy(seed)
    on, off = [corners(*plant) for plant in zip(low, top, fixed, unit, strict=True)], [(0, 0 * demand)]
    best = min(least_cost(menus, demand, slacks) for menus in product(*((menu, off) for menu in on)))
    if best == np.inf:
        with pytest.raises(pg.GameError, match="demand cannot be met"):
            pg.solve(m)
        return "unmet"
    gap = best - least_cost([menu + off for menu in on], demand, slacks)
    one, closest = pg.solve(m), pg.solve(m, find="closest")
    assert (one.status, closest.status) == ("solved" if gap < 1e-9 else "no_equilibrium", "solved"), (one, closest, gap)
    answer = closest.equilibrium or closest.closest
    assert (closest.equilibrium is None) == (gap >= 1e-9)
    prices = np.array([answer.value(price) for price in (m.price or m.market.price).values()]) * size / money
    profits = [max(prices @ x - cost for cost, x in menu + off) for menu in on]
    for n, firm in m.firm.items():
        assert answer.regrets[firm] / money == pytest.approx(
            sum(profits[n::2]) + answer.payoffs[firm] / money, abs=1e-6
        )
    assert prices @ demand - sum(profits) == pytest.approx(best - gap, abs=1e-5)
    if len(slacks) <= len(demand) and all(sign.sum() > 0 for _, sign in slacks):
        assert sum(answer.value(firm.cost) for firm in m.firm.values()) / money == pytest.approx(best, abs=1e-5)
        assert closest.bound / money == pytest.approx(gap, abs=1e-4)
    return str(one.status)


def check_least_regret(seed):
    """Integer firms with cross terms, and perhaps a quota or a price that some take as given. Gives the least."""
    random = np.random.default_rng(seed)
    count, shape = int(random.integers(2, 4)), random.choice(["plain", "quota", "market"])
    gains, cross = random.integers(-9, 10, (count, 2)).tolist(), random.integers(-9, 10, (count, count, 2)).tolist()
    conduct = [1.0, 0.0, 0.5][:count] if shape == "market" else [0.0] * count
    choices, quota = list(product(range(3), range(2))), count + 1 if shape == "quota" else 99

    def own(n, x):
        linked = sum(cross[n][k][i] * x[n][i] * x[k][1 - i] for k in range(count) if k != n for i in (0, 1))
        return gains[n][0] * x[n][0] + gains[n][1] * x[n][1] + linked

    def regret(n, x):
        total = sum(plan[0] for plan in x)

        def seen(plan):
            price = 12 - 2 * (total + conduct[n] * (plan[0] - x[n][0])) if shape == "market" else 0
            return own(n, (*x[:n], plan, *x[n + 1 :])) + price * plan[0]

        return max(seen(plan) for plan in choices if total - x[n][0] + plan[0] <= quota) - seen(x[n])

    m = pyo.ConcreteModel()
    m.firm = pg.Player(range(count))
    for firm in m.firm.values():
        firm.q, firm.on = pyo.Var(within=pyo.Integers, bounds=(0, 2)), pyo.Var(within=pyo.Binary)
    x = [(firm.q, firm.on) for firm in m.firm.values()]
    for n, firm in m.firm.items():
        firm.profit = pyo.Objective(expr=own(n, x), sense=pyo.maximize)
    if shape == "quota":
        m.quota = pyo.Constraint(expr=sum(plan[0] for plan in x) <= quota)
    if shape == "market":
        m.market = pg.Market(sales="q", inverse_demand=lambda total: 12 - 2 * total, conduct=dict(enumerate(conduct)))
    feasible = (x for x in product(choices, repeat=count) if sum(plan[0] for plan in x) <= quota)
    least = min(sum(regret(n, x) for n in range(count)) for x in feasible)
    results = pg.solve(m, find="closest", engine=str(random.choice(["auto", "scip"])))
    answer = results.equilibrium or results.closest
    assert (results.status, results.equilibrium is None) == ("solved", least > 0), results
    found = tuple(tuple(round(answer.value(variable)) for variable in plan) for plan in x)
    assert list(answer.regrets.values()) == pytest.approx([regret(n, found) for n in range(count)], abs=1e-6)
    assert (sum(answer.regrets.values()), results.bound) == pytest.approx((least, least), abs=1e-5)
    if shape == "market":
        assert pg.solve(m).status == ("no_equilibrium" if least else "solved")
    return bool(least)
