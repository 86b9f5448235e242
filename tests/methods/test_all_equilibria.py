import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from brute_force import Table, extreme_equilibria, extreme_expectations, rounded
from games import cournot, knapsack_game, maximize, players, random_integer_game, table_game

import pyomo_games as pg

KNAPSACKS = json.loads(Path(__file__).with_name("knapsack_equilibria.json").read_text())
MISSED = ([[2, 1, 1], [0, 3, 0], [0, 0, 3]], [[2, 0, 0], [1, 0, 3], [1, 3, 0]])


def means(m, results):
    return sorted(
        tuple(rounded([equilibrium.value(x) for x in player.x.values()]) for player in m.p.values())
        for equilibrium in results.equilibria
    )


def assert_same(found, expected):
    """The same points, each once, up to the rounding of the brute force."""
    found, expected = (np.array([np.concatenate(point) for point in part]) for part in (found, expected))
    near = np.abs(found[:, None] - expected).max(axis=2) < 1e-5
    assert near.any(axis=0).all() and near.any(axis=1).all()
    assert len(np.unique(found, axis=0)) == len(found)


@pytest.fixture(params=["vertices", "branching"])
def search(request, monkeypatch):
    """Small games are solved without a split, unless the search is denied that."""
    if request.param == "branching":
        module = "pyomo_games.methods.finite.exhaustive.two_players"
        monkeypatch.setattr(f"{module}._Search._allowance", lambda *arguments: 0)
        monkeypatch.setattr(f"{module}._FEW_ROWS", 2)


@pytest.mark.parametrize(
    ("first", "second", "count", "continua"),
    [
        ([[-3, 3], [-3, 5]], [[2, 7], [4, 2]], 2, 1),
        ([[3, 3], [2, 5], [0, 6]], [[3, 2], [2, 6], [3, 1]], 3, 0),
        (*[[[-1, -1, -1], [0, 0, 0], [-1, -1, -10000]]] * 2, 3, 1),
        (*(sign * np.array([[0, 1, 0, -1], [-1, 0, 1, 1], [0, -1, 0, 1], [1, -1, -1, 0]]) for sign in (1, -1)), 4, 1),
        (np.zeros((2, 2)), np.zeros((2, 2)), 4, 1),
        ([[0]], [[0]], 1, 0),
        (*[[[-2, 2], [0, 0]]] * 2, 3, 1),
        (*MISSED, 3, 0),
    ],
)
@pytest.mark.parametrize("method", ["enumeration", "mip_nash"])
def test_games_that_broke_other_tools(first, second, count, continua, method):
    m = table_game(first, second)
    results = pg.solve(m, find="all", method=method)
    assert (results.status, len(results.equilibria), len(results.continua)) == ("solved", count, continua)
    assert ("continuum" in str(results)) == bool(continua)
    assert_same(means(m, results), extreme_equilibria(first, second))


@pytest.mark.parametrize("seed", range(24))
def test_tables_match_brute_force(seed, search):
    first, second = np.random.default_rng(seed).integers(0, [2, 3, 50][seed % 3], (2, 4 + seed % 2, 5))
    m = table_game(first * [1, 1e-6, 1 / 3, 1e6][seed % 4], second * 0.1)
    assert_same(means(m, pg.solve(m, find="all")), extreme_equilibria(first, second))


@pytest.mark.parametrize("seed", range(40))
def test_bilinear_games_with_ties_rows_and_general_integers_match_brute_force(seed, search):
    m = random_integer_game(seed, 2, *[(3, 1), (2, 2)][seed % 2], spread=[1, 2, 6][seed % 3])
    results = pg.solve(m, find="all")
    assert results.status == "solved"
    assert_same(means(m, results), extreme_expectations(Table(m.p.values())))


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("engine", ["auto", "scip", "solves"])
def test_every_way_of_listing_keeps_all_best_replies(seed, engine, monkeypatch):
    random = np.random.default_rng(seed)
    weights = random.choice([-2, 1, 2, 3], (2, 3))
    m = knapsack_game(*random.integers(-3, 4, (2, 2, 3)), weights, random.integers(0, 5, 2))
    if engine == "solves":
        m, engine = random_integer_game(seed, 2, 2, 2, spread=3), "highs"
        monkeypatch.setattr("pyomo_games.methods.finite.reduction.reduce.list_strategies", lambda *arguments: None)
    assert_same(means(m, pg.solve(m, find="all", engine=engine)), extreme_expectations(Table(m.p.values())))


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("kind", ["quadratic", "nonlinear"])
def test_other_payoffs_match_brute_force(seed, kind):
    m = random_integer_game(seed, 2, 2, 2, kind=kind)
    table, results = Table(m.p.values()), pg.solve(m, find="all")
    assert_same(
        [table.weights(equilibrium) for equilibrium in results.equilibria], extreme_equilibria(*table.utilities)
    )


@pytest.mark.parametrize("name", KNAPSACKS)
def test_knapsack_games_in_which_the_printed_esgm_misses_equilibria(name, search):
    data = KNAPSACKS[name]
    m = knapsack_game(data["value"], data["interaction"], data["weight"], data["budget"])
    expected = [[[float(Fraction(x)) for x in side] for side in point] for point in data["expected_x"]]
    assert_same(means(m, pg.solve(m, find="all")), expected)


@pytest.mark.parametrize(
    ("seed", "pure", "extreme", "continuum"),
    [(20003, 2, 5, False), (40001, 1, 4, True), (40004, 0, 7, False), (60005, 0, 28, True), (60008, 0, 27, False)],
)
def test_counts_of_large_knapsack_games(seed, pure, extreme, continuum):
    random, items = np.random.default_rng(seed), seed // 1000
    values, interactions = (random.integers(-100, 101, (2, items)) for _ in range(2))
    weights = random.integers(0, 101, (2, items))
    results = pg.solve(knapsack_game(values, interactions, weights, seed % 10 * weights.sum(axis=1) // 11), find="all")
    assert (sum(e.is_pure for e in results.equilibria), len(results.equilibria)) == (pure, extreme)
    assert (results.status, bool(results.continua)) == ("solved", continuum)


def test_esgm_claims_no_proof_where_it_misses_equilibria():
    results = pg.solve(table_game(*MISSED), find="all", method="esgm", start="welfare")
    assert (results.status, len(results.equilibria)) == ("unproven", 1)
    assert "can miss mixed" in results.message


@pytest.mark.parametrize("seed", range(10))
def test_esgm_returns_true_extreme_equilibria_and_all_of_them_when_it_says_so(seed):
    first, second = np.random.default_rng(seed).integers(0, [4, 50][seed % 2], (2, 4, 4))
    m = table_game(first, second)
    results, expected = pg.solve(m, find="all", method="esgm"), extreme_equilibria(first, second)
    assert set(means(m, results)) == expected if results.status == "solved" else set(means(m, results)) <= expected


@pytest.mark.parametrize("method", ["auto", "mip_nash", "esgm"])
def test_three_players_with_nine_equilibria(method):
    """McKelvey and McLennan (1997)."""
    tables = np.zeros((3, 2, 2, 2))
    for cell, payoffs in {
        (0, 0, 0): (9, 8, 12),
        (1, 1, 0): (9, 8, 2),
        (1, 0, 1): (3, 4, 6),
        (0, 1, 1): (3, 4, 6),
    }.items():
        tables[(..., *cell)] = payoffs
    m = table_game(*tables)
    results = pg.solve(m, find="all", method=method)
    assert (results.status, len(set(means(m, results))), len(results.equilibria)) == ("solved", 9, 9)
    for equilibrium in results.equilibria:
        Table(m.p.values()).check(equilibrium)


@pytest.mark.parametrize("seed", range(10))
def test_a_generic_table_of_three_players_has_an_odd_number_that_includes_any_found_otherwise(seed):
    m = table_game(*np.random.default_rng(seed).normal(size=(3, 3, 2, 3)))
    results = pg.solve(m, find="all")
    assert (results.status, len(results.equilibria) % 2) == ("solved", 1)
    for find in ("best", "worst"):
        assert means(m, pg.solve(m, find=find, method="mip_nash"))[0] in means(m, results)


@pytest.mark.parametrize("seed", range(12))
def test_a_bystander_does_not_change_the_equilibria_of_two_players(seed):
    first, second = np.random.default_rng(seed).integers(0, [3, 50][seed % 2], (2, 4, 4))
    m = table_game(first, second)
    m.third = pg.Player()
    m.third.y = pyo.Var(within=pyo.Binary)
    m.third.payoff = pyo.Objective(expr=m.third.y * (1 + m.p[0].x[0]), sense=pyo.maximize)
    results = pg.solve(m, find="all")
    assert results.status == "solved"
    assert_same(means(m, results), extreme_equilibria(first, second))


def test_a_continuum_among_three_players_is_not_called_complete():
    m, (x, y, z) = players(3, within=pyo.Binary)
    results = pg.solve(maximize(m, x * y * z, x * y * z, 0), find="all")
    assert results.status == "unproven"
    assert "continuum" in results.message


def test_a_lone_player_has_its_tied_optima():
    m, (x,) = players(1, within=pyo.Integers, bounds=(0, 5))
    results = pg.solve(maximize(m, x * (5 - x)), find="all")
    assert (sorted(e.value(x) for e in results.equilibria), len(results.continua)) == ([2, 3], 1)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("method", ["enumeration", "mip_nash"])
def test_best_worst_and_pareto_among_mixed_equilibria(seed, method):
    first, second = np.random.default_rng(seed).integers(-9, [-5, 40][seed % 2], (2, 4, 4))
    m = table_game(first, second)
    pairs = [(np.array(x), np.array(y)) for x, y in extreme_equilibria(first, second)]
    payoffs = np.array([(x @ first @ y, x @ second @ y) for x, y in pairs])
    for find, pick in (("best", max), ("worst", min)):
        results = pg.solve(m, find=find, method=method)
        assert (results.status, results.equilibrium.welfare) == (
            "solved",
            pytest.approx(pick(payoffs.sum(axis=1)), abs=1e-4),
        )
    front = [u for u in payoffs if not np.any((payoffs >= u - 1e-4).all(axis=1) & (payoffs > u + 1e-4).any(axis=1))]
    assert len(pg.solve(m, find="pareto", method=method).equilibria) == len(front)
    m.criterion = pyo.Objective(expr=m.p[0].x[0] * m.p[1].x[1] - m.p[1].x[0], sense=pyo.minimize)
    best = pg.solve(m, find="best", method=method).equilibrium.value(m.criterion)
    assert best == pytest.approx(min(x[0] * y[1] - y[0] for x, y in pairs), abs=1e-5)


def test_a_proof_that_runs_out_of_time_returns_what_was_found():
    m = pg.models.normal_form(*np.random.default_rng(0).integers(0, 1000, (2, 28, 28)))
    results = pg.solve(m, find="all", time_limit=2)
    assert (results.status, "time limit" in results.message) == ("unproven", True)
    assert pg.verify(m, results.equilibrium)


def test_a_game_that_cannot_be_listed_gets_the_reason_and_what_to_ask():
    with pytest.raises(pg.GameError, match=r"(?s)is continuous.*find='one'"):
        m = cournot()
        m.p[0].y = pyo.Var(within=pyo.Binary)
        pg.solve(m, find="all", method="enumeration")
    with pytest.raises(pg.GameError, match=r"(?s)the limit is 30.*pure=True"):
        pg.solve(pg.models.normal_form(*np.random.default_rng(0).random((2, 60, 60))), find="all")
    with pytest.raises(pg.GameError, match="too many to list"):
        pg.solve(knapsack_game(*np.zeros((2, 2, 40)), np.ones((2, 40)), [20, 20]), find="all")
