"""Lists of three and four players by splitting into cases, against the vertices of the whole table of mixtures."""

import numpy as np
import pyomo.environ as pyo
import pytest
from brute_force import Table, rounded
from games import maximize, players
from scipy.optimize import nnls

import pyomo_games as pg
from pyomo_games.methods.finite.exhaustive import listed


def random_game(seed):
    """Knapsacks with few ties or many, or small integers with or without squares."""
    random, top = np.random.default_rng(seed), (3, 40)[seed // 3 % 2]
    if seed % 3:
        count, items = (4, 2) if seed % 5 == 0 else (3, 3)
        m = pyo.ConcreteModel()
        m.p = pg.Player(range(count))
        for player in m.p.values():
            player.x = pyo.Var(range(items), within=pyo.Binary)
            weights = random.integers(1, 4, items).tolist()
            player.limit = pyo.Constraint(
                expr=pyo.quicksum(w * x for w, x in zip(weights, player.x.values(), strict=True)) <= 4
            )
        values = (random.integers(-top, top + 1, (count, count, items)) * 10.0 ** random.integers(-1, 3)).tolist()
        return maximize(
            m,
            *(
                sum(
                    values[p][q][i] * m.p[p].x[i] * (1 if p == q else 2 * m.p[q].x[i] - 1)
                    for q in m.p
                    for i in range(items)
                )
                for p in m.p
            ),
        )
    m, x = players(3, within=pyo.Integers, bounds=(-1, 2))
    a = (random.integers(-top, top + 1, (3, 4)) * [1, 1, 1, seed // 6 % 2]).tolist()
    return maximize(m, *(x[p] * (a[p][0] + a[p][1] * x[p - 1] + a[p][2] * x[p - 2] + a[p][3] * x[p]) for p in range(3)))


def means(table, equilibria):
    return [rounded([equilibrium.value(v) for own in table.variables for v in own]) for equilibrium in equilibria]


@pytest.mark.parametrize("seed", range(16))
def test_the_cases_span_the_same_equilibria_as_the_whole_table(seed, monkeypatch):
    m = random_game(seed)
    results, table = pg.solve(m, find="all", load_solutions=False), Table(m.p.values())
    assert results.status == "solved"
    for equilibrium in results.equilibria:
        table.check(equilibrium)
    assert {table.cell(each) for each in results.equilibria if each.is_pure} == table.pure_equilibria()
    monkeypatch.setattr(listed, "as_lists", lambda run, points: None)
    whole = pg.solve(m, find="all", load_solutions=False)
    found, expected = set(means(table, results.equilibria)), set(means(table, whole.equilibria))
    assert whole.status == "solved" and found <= expected
    hulls = [np.vstack([np.transpose(means(table, group)), np.ones(len(group))]) for group in results.continua]
    for point in expected - found:
        assert any(nnls(hull, np.append(point, 1))[1] < 1e-5 for hull in hulls)


def test_separate_items_multiply_their_equilibria():
    """On each of three items all join, none does, or each does with the chance 1/4."""
    m = pyo.ConcreteModel()
    m.p = pg.Player(range(3))
    for player in m.p.values():
        player.x = pyo.Var(range(3), within=pyo.Binary)
    maximize(m, *(sum(x * (2 * sum(m.p[q].x[i] for q in m.p if q != p) - 1) for i, x in m.p[p].x.items()) for p in m.p))
    results = pg.solve(m, find="all", load_solutions=False)
    assert (results.status, len(results.equilibria), results.continua) == ("solved", 3**3, [])
