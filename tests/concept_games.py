"""Random games for correlated, traced and best pure equilibria, and for the lists of three players."""

import numpy as np
import pyomo.environ as pyo
from brute_force import Table
from fuzzing import pick, solve
from games import knapsack_game, maximize, players, random_integer_game
from pytest import approx
from scipy.optimize import linprog

import pyomo_games as pg


def obedience(table):
    """For each player, advice and deviation, what deviating gains in each cell, relative to the player's payoffs."""
    rows = []
    for p, utility in enumerate(table.utilities):
        own = np.moveaxis(utility, p, 0)
        for told, instead in np.ndindex(len(own), len(own)):
            row = np.zeros(own.shape)
            row[told] = (own[instead] - own[told]) / (np.ptp(own, axis=0).max() or 1)
            rows.append(np.moveaxis(row, 0, p).ravel())
    return np.array(rows)


def assert_right(m):
    """One, the best and the worst, against the whole linear programme."""
    table = Table(m.p.values())
    rows, welfare = obedience(table), table.utilities.sum(axis=0).ravel()
    unit = np.ptp(welfare) or 1
    for find in ("one", "best", "worst"):
        results, chances = solve(m, concept="correlated", find=find), np.zeros(table.utilities.shape[1:])
        for chance, values in results.equilibrium.draws:
            pairs = zip(table.strategies, table.variables, strict=True)
            chances[tuple(listed.index(tuple(values[v] for v in own)) for listed, own in pairs)] += chance
        assert chances.sum() == approx(1) and (rows @ chances.ravel()).max() <= 1e-9
        payoffs = [sign * np.sum(chances * u) for sign, u in zip(table.signs, table.utilities, strict=True)]
        assert list(results.equilibrium.payoffs.values()) == approx(payoffs, rel=1e-9, abs=1e-9 * unit)
        if find != "one":
            costs = (welfare - welfare.mean()) / unit * (-1 if find == "best" else 1)
            expected = linprog(costs, rows, np.zeros(len(rows)), np.ones((1, len(costs))), [1]).x @ welfare
            assert [results.equilibrium.welfare, results.bound] == approx([expected] * 2, rel=1e-12, abs=1e-6 * unit)


def _game(seed, random, count, kinds):
    scale, most = pick(random, 1, 1, 1e-6, 0.1, 3e6), pick(random, 1, 1, 2)
    return random_integer_game(
        seed,
        count,
        4 - most - (count > 2 and most == 1 and seed % 2),
        most,
        pick(random, 1, 2, 30),
        pick(random, *kinds),
        scale,
    )


def correlated(seed, random):
    assert_right(_game(seed, random, pick(random, 2, 3), ("pairwise", "own", "cubic", "nonlinear")))


def traced(seed, random):
    m = _game(seed, random, pick(random, 2, 3), ("pairwise", "own", "cubic", "nonlinear"))
    Table(m.p.values()).check(solve(m, find="traced").equilibrium)


def three_players(seed, random):
    """The list holds every pure equilibrium, and no more welfare than the best correlated equilibrium."""
    m = _game(seed, random, 3, ("pairwise", "own"))
    results, table = solve(m, find="all"), Table(m.p.values())
    for equilibrium in results.equilibria:
        table.check(equilibrium)
    assert {table.cell(each) for each in results.equilibria if each.is_pure} == table.pure_equilibria()
    assert results.equilibrium.welfare <= solve(m, concept="correlated", find="best").bound + 1e-6 * np.ptp(
        table.utilities
    )


def best_pure(seed, random):
    """Knapsacks whose search must branch, against the whole table. A search that is stopped keeps a true bound."""
    items, top, scale = pick(random, 8, 10), pick(random, 4, 100), pick(random, 1, 1, 1e-5, 0.1, 1e5)
    values, weights = random.integers(1, top, (2, items)) * scale, random.integers(1, pick(random, 5, 100), (2, items))
    interactions = random.integers(pick(random, 0, -top), top, (2, items)) * scale
    budgets, plans = weights.sum(axis=1) * pick(random, 2, 5, 8) // 10, np.indices([2] * items).reshape(items, -1).T
    x, y = (plans[plans @ own <= budget] for own, budget in zip(weights, budgets, strict=True))
    first, second = (x @ values[0])[:, None] + x * interactions[0] @ y.T, y @ values[1] + x * interactions[1] @ y.T
    is_calm = (first >= first.max(axis=0) - 1e-6 * scale) & (second >= second.max(axis=1)[:, None] - 1e-6 * scale)
    m, welfare = knapsack_game(values, interactions, weights, budgets), (first + second)[is_calm]
    for find, sign in (("best", 1), ("worst", -1)):
        results = solve(m, find=find, pure=True, engine="scip")
        if not len(welfare):
            assert results.status == "no_equilibrium"
            continue
        expected = sign * (sign * welfare).max()
        assert [results.equilibrium.welfare, results.bound] == approx([expected] * 2, rel=1e-9, abs=1e-9 * scale)
        brief = pg.solve(m, find=find, pure=True, engine="scip", time_limit=results.seconds * random.random() + 1e-3)
        assert brief.bound is None or sign * (brief.bound - expected) >= -1e-5 * scale


def best_entry(seed, random):
    """Firms pay to enter a Cournot market. Each set of entrants has its quantities in closed form."""
    costs, fees, welfares = random.uniform(0, 3, 2), random.uniform(3, 40, 2), []
    m, x = players(2, bounds=(0, 16))
    for player in m.p.values():
        player.opens = pyo.Var(within=pyo.Binary)
        player.needs = pyo.Constraint(expr=player.x <= 16 * player.opens)
    maximize(m, *((16 - x[0] - x[1] - float(costs[p])) * x[p] - float(fees[p]) * m.p[p].opens for p in (0, 1)))
    for inside in np.array(list(np.ndindex(2, 2)), dtype=bool):
        margins = (16 + costs @ inside) / (inside.sum() + 1) - costs
        if np.all(np.where(inside, margins**2 >= fees, margins**2 / 4 <= fees)):
            welfares.append((margins**2 - fees) @ inside)
    find, choose = pick(random, ("best", max), ("worst", min))
    results = solve(m, find=find, pure=True, method="no_regret_cuts")
    assert [each.welfare for each in results.equilibria] == approx([choose(welfares)] if welfares else [], abs=1e-4)


CHECKS = (correlated, traced, three_players, best_pure, best_entry)
