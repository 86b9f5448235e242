import numpy as np
import pyomo.environ as pyo
import pytest
from brute_force import Table
from games import cournot, maximize, pennies, players, random_integer_game, table_game

import pyomo_games as pg


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("kind", ["pairwise", "quadratic", "cubic", "nonlinear"])
@pytest.mark.parametrize("count", [2, 3])
def test_sgm_finds_an_equilibrium_of_any_finite_game(seed, kind, count):
    m = random_integer_game(
        seed, count, 5 - count, 1 + seed % 2, [1, 9][seed % 3 > 0], kind, [1e-6, 1, 1e6, 1][seed % 4]
    )
    results = pg.solve(m, method="sgm", start=["alone", "welfare", "optimistic"][seed // 4], seed=seed)
    assert results.status == "solved"
    Table(m.p.values()).check(results.equilibrium)


@pytest.mark.parametrize("seed", range(25))
def test_pivoting_copes_with_ties(seed):
    table = np.random.default_rng(seed).integers(0, 3, (6, 6))
    m = table_game(table, -table)
    Table(m.p.values()).check(pg.solve(m, method="sgm").equilibrium)


def test_pivoting_in_fractions_gives_the_same_answer(monkeypatch):
    monkeypatch.setattr("pyomo_games.methods.finite.lemke._FLOAT_ATTEMPTS", 0)
    m = pennies()
    pg.solve(m, method="sgm")
    assert (m.p[0].x.value, m.p[1].x.value) == pytest.approx((1 / 3, 1 / 4))


def test_three_players_with_an_irrational_equilibrium():
    """Nau, Gomez Canovas and Hansen (2004), section 4."""
    cells = np.array([[3, 0, 2], [0, 1, 0], [0, 2, 0], [1, 0, 0], [1, 0, 0], [0, 3, 0], [0, 1, 0], [2, 0, 3]])
    m = table_game(*(column.reshape(2, 2, 2, order="F") for column in cells.T))
    pg.solve(m)
    assert [p.x[0].value for p in m.p.values()] == pytest.approx([0.6192325795, 0.4798042227, 0.3788253361], abs=1e-9)


@pytest.mark.parametrize("engine", ["auto", "highs", "scip"])
@pytest.mark.parametrize(("scale", "constant"), [(1e-6, 0), (1e-9, 1), (1e6, 0), (1, 1e9)])
def test_units_and_constants_do_not_change_a_mixed_equilibrium(engine, scale, constant):
    m = pennies(scale, constant)
    assert pg.solve(m, engine=engine).status == "solved"
    assert (m.p[0].x.value, m.p[1].x.value) == pytest.approx((1 / 3, 1 / 4))


@pytest.mark.parametrize("method", ["best_response", "sgm"])
@pytest.mark.parametrize("engine", ["auto", "highs", "scip"])
@pytest.mark.parametrize(("scale", "intercept"), [(1, 100), (1e-6, 100), (1e6, 100), (1, 100_010)])
def test_cournot_has_all_its_digits_in_any_units(method, engine, scale, intercept):
    m = cournot(3, intercept, scale=scale)
    results = pg.solve(m, method=method, engine=engine)
    assert (results.status, results.equilibrium.is_pure) == ("solved", True)
    assert [p.x.value for p in m.p.values()] == pytest.approx([(intercept - 10) / 4] * 3, rel=1e-9)


def test_five_firms_with_a_price_that_is_undefined_at_zero():
    """Murphy, Sherali and Soyster (1982)."""
    m, sales = players(5, bounds=(0, 500))
    m.price = pyo.Expression(expr=(5000 / sum(sales)) ** (1 / 1.1))
    data = zip(sales, (10, 8, 6, 4, 2), (1.2, 1.1, 1.0, 0.9, 0.8), strict=True)
    maximize(m, *((m.price - c) * q - b / (b + 1) * 5 ** (-1 / b) * q ** ((b + 1) / b) for q, c, b in data))
    assert pg.solve(m, method="best_response").status == "solved"
    assert [q.value for q in sales] == pytest.approx([36.932511, 41.818142, 43.706579, 42.659240, 39.178953], abs=1e-6)


def test_a_cycle_proves_nothing():
    m = pennies()
    results = pg.solve(m, method="best_response")
    assert (results.status, results.equilibrium, m.p[0].x.value) == ("not_found", None, None)
    assert "does not prove" in results.message


def test_a_mixed_equilibrium_with_continuous_decisions():
    """One player flees the other on a line, so it mixes the ends, and the other waits in the middle."""
    m, (x, y) = players(2, bounds=(0, 1))
    equilibrium = pg.solve(maximize(m, (x - y) ** 2, -((x - y) ** 2))).equilibrium
    assert equilibrium.payoffs[m.p[0]] == pytest.approx(0.25, abs=2e-6)
    assert sorted(values[x] for _, values in equilibrium.strategies[m.p[0]]) == [0, 1]


def test_the_start_decides_between_two_equilibria():
    stag = np.array([[4, 0], [3, 3]])
    m, (x, y) = players(2, within=pyo.Binary)
    maximize(
        m,
        *(
            sum(stag[1 - i, 1 - j] * (a if i else 1 - a) * (b if j else 1 - b) for i in (0, 1) for j in (0, 1))
            for a, b in ((x, y), (y, x))
        ),
    )
    welfare = [
        pg.solve(m, method="sgm", start=start).equilibrium.welfare for start in ("alone", "welfare", "optimistic")
    ]
    assert welfare[:2] == [6, 8]
    assert welfare[2] == 8


def test_a_reply_that_is_unbounded_only_to_an_infeasible_rival_is_no_fault():
    m, (x, y) = players(2, within=pyo.NonNegativeReals)
    y.bounds = (2, 3)
    pg.solve(maximize(m, x * (1 - y), y))
    assert (x.value, y.value) == (0, 3)
