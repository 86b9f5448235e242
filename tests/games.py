"""Games written by hand, for the tests."""

import io
import re

import numpy as np
import pyomo.environ as pyo
from pyomo.version import version_info

import pyomo_games as pg


def players(count, **variable):
    """A model with players `m.p[i]` who each have a variable `x`, and the list of those variables."""
    m = pyo.ConcreteModel()
    m.p = pg.Player(range(count))
    for player in m.p.values():
        player.x = pyo.Var(**variable)
    return m, [player.x for player in m.p.values()]


def maximize(m, *payoffs):
    for player, payoff in zip(m.p.values(), payoffs, strict=True):
        player.payoff = pyo.Objective(expr=payoff, sense=pyo.maximize)
    return m


def cournot(count=2, intercept=100, cost=10, scale=1, **variable):
    """Each firm sells (intercept - cost) / (count + 1)."""
    m, sales = players(count, **{"within": pyo.NonNegativeReals, **variable})
    m.price = pyo.Expression(expr=intercept - sum(sales))
    return maximize(m, *(scale * (m.price - cost) * q for q in sales))


def pennies(scale=1, constant=0):
    """The only equilibrium sets the first x with probability 1/3, and the second with 1/4."""
    m, (x, y) = players(2, within=pyo.Binary)
    return maximize(m, scale * x * (4 * y - 1) + constant, scale * y * (1 - 3 * x) + constant)


def table_game(*tables):
    """A game in normal form, with binaries `m.p[i].x[s]`."""
    tables = [np.array(table, dtype=float) for table in tables]
    m = pyo.ConcreteModel()
    m.p = pg.Player(range(len(tables)))
    for player, size in zip(m.p.values(), tables[0].shape, strict=True):
        player.x = pyo.Var(range(size), within=pyo.Binary)
        player.one = pyo.Constraint(expr=sum(player.x.values()) == 1)
    cells = list(np.ndindex(tables[0].shape))
    chosen = {cell: pyo.prod(m.p[i].x[s] for i, s in enumerate(cell)) for cell in cells}
    return maximize(m, *(sum(float(table[cell]) * chosen[cell] for cell in cells) for table in tables))


def knapsack_game(values, interactions, weights, budgets):
    """Interactions are by player and item."""
    m = pyo.ConcreteModel()
    m.p = pg.Player(range(len(values)))
    items = range(len(values[0]))
    for i, player in m.p.items():
        player.x = pyo.Var(items, within=pyo.Binary)
        player.limit = pyo.Constraint(expr=sum(float(weights[i][j]) * player.x[j] for j in items) <= float(budgets[i]))
    rivals = {(i, j): sum(m.p[k].x[j] for k in m.p if k != i) for i in m.p for j in items}
    return maximize(
        m,
        *(
            sum((float(values[i][j]) + float(interactions[i][j]) * rivals[i, j]) * m.p[i].x[j] for j in items)
            for i in m.p
        ),
    )


def random_integer_game(seed, count=2, size=3, most=1, spread=9, kind="pairwise", scale=1):
    """Integers up to `most`, one or two rows, interactions across items, and both senses."""
    random = np.random.default_rng(seed)

    def draw():
        return int(random.integers(-spread, spread + 1))

    m = pyo.ConcreteModel()
    m.p = pg.Player(range(count))
    for player in m.p.values():
        player.x = pyo.Var(range(size), within=pyo.Integers, bounds=(0, most))
        player.rows = pyo.ConstraintList()
        for _ in range(random.integers(1, 3)):
            weights = random.choice([-2, -1, 1, 2, 3, 4], size)
            player.rows.add(
                sum(int(w) * x for w, x in zip(weights, player.x.values(), strict=True)) <= int(random.integers(1, 6))
            )
    for i, player in m.p.items():
        own = list(player.x.values())
        others = [x for k in m.p if k != i for x in m.p[k].x.values()]
        payoff = sum(draw() * x for x in own + others[:1]) + sum(draw() * x * y for x in own for y in others)
        if kind != "pairwise":
            payoff += draw() * own[0] * own[-1] + draw() * own[0] ** 2
        if kind == "cubic":
            payoff += sum(draw() * x * others[0] * others[-1] for x in own)
        if kind == "nonlinear":
            payoff += draw() * pyo.log(1 + own[0] + sum(others)) + draw() * own[-1] / (1 + own[-1] + others[0])
        player.payoff = pyo.Objective(expr=scale * payoff, sense=random.choice([pyo.maximize, pyo.minimize]).item())
    return m


def snapshot(m):
    """Everything about a model that a solve must leave alone, with the variables' values."""
    if not m.is_constructed() and version_info < (6, 9):
        return sorted(vars(m))  # That Pyomo cannot print an abstract model.
    stream = io.StringIO()
    m.pprint(ostream=stream)
    # Any Pyomo solver marks the variables of all models as stale, so that column is left out.
    return re.sub(r"(True|False) : +\w+ : ", r"\1 ", stream.getvalue()).split(), sorted(vars(m))
