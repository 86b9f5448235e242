"""Correlated equilibria, against the whole linear programme on Pyomo's own evaluation of every profile."""

import json
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest
from concept_games import assert_right, obedience
from games import cournot, knapsack_game, maximize, pennies, players, snapshot, table_game
from known_games import GAMES
from pytest import approx
from scipy.optimize import linprog

import pyomo_games as pg
from pyomo_games.methods.correlated import mediator

CHICKEN = [[6, 2], [7, 0]], [[6, 7], [2, 0]]


def solve(m, find="one", **options):
    return pg.solve(m, concept="correlated", find=find, load_solutions=False, **options)


def random_game(seed):
    random = np.random.default_rng(seed)
    if seed % 3 == 0:
        shape = random.integers(2, 5, random.integers(1, 4))
        tables = random.integers(0, random.choice([3, 50]), (len(shape), *shape))
        return table_game(*(tables * 10.0 ** random.integers(-5, 6) + random.choice([0, 1]) * (seed % 2)))
    if seed % 3 == 1:
        values, weights = random.integers(-5, 12, (2, 4)), random.integers(-2, 9, (2, 4))
        return knapsack_game(values, random.integers(-15, 12, (2, 4)), weights, [9, 9])
    m, x = players(3, within=pyo.Integers, bounds=(-1, 2))
    a = random.integers(-6, 7, (3, 4)).tolist()
    return maximize(
        m,
        *(
            a[p][0] * x[p] * x[p - 1]
            + a[p][1] * x[p] ** 2
            + a[p][2] * x[0] * x[1] * x[2]
            + a[p][3] * pyo.log(4 + sum(x))
            for p in range(3)
        ),
    )


@pytest.mark.parametrize("seed", range(18))
def test_random_games_agree_with_the_whole_programme(seed):
    assert_right(random_game(seed))


@pytest.mark.parametrize("seed", [0, 1, 3, 7, 9])
def test_so_do_those_whose_profiles_come_from_an_integer_programme(seed, monkeypatch):
    monkeypatch.setattr(mediator, "_lists", lambda run: None)
    monkeypatch.setattr(mediator, "fits", lambda tables: False)
    assert_right(random_game(seed))


def test_a_mediator_beats_every_nash_equilibrium_of_chicken():
    m = table_game(*CHICKEN)
    before, best = snapshot(m), solve(m, "best").equilibrium
    yields = m.p[0].x[0], m.p[1].x[0]
    assert {(values[yields[0]], values[yields[1].name]): chance for chance, values in best.draws} == approx(
        {(1, 1): 0.5, (1, 0): 0.25, (0, 1): 0.25}
    )
    assert [best.value(yields[0] * yields[1]), best.value(yields[0].name)] == approx([0.5, 0.75])
    assert best.value(pyo.exp(yields[0] + yields[1])) == approx((np.e**2 + np.e) / 2)
    assert "Correlated equilibrium, welfare 10.5" in str(best) and "50.0%" in best._repr_html_()
    assert solve(m, "worst").equilibrium.welfare == approx(7.2)
    assert snapshot(m) == before


@pytest.mark.parametrize("find, expected", [("best", 0), ("worst", 0.2)])
def test_an_objective_outside_the_players_is_the_criterion(find, expected):
    m = table_game(*CHICKEN)
    m.crashes = pyo.Objective(expr=m.p[0].x[1] * m.p[1].x[1])
    results = solve(m, find)
    assert [results.equilibrium.value(m.crashes), results.bound] == approx([expected] * 2, abs=1e-9)


def test_a_huge_penalty_does_not_hide_the_other_payoffs():
    first = np.pad(np.array(CHICKEN[0], dtype=float), (0, 1), constant_values=-1e9)
    first[2, 2] = 1
    results = solve(table_game(first, first.T), "best")
    assert results.status == "solved" and results.equilibrium.welfare == approx(10.5)


def test_saved_draws_are_read_back_and_rechecked():
    m = table_game(*CHICKEN)
    results = solve(m, "best")
    saved = pg.read_results(results.to_json(), twin := m.clone())
    assert saved.to_json() == results.to_json() and pg.verify(twin, saved)
    # Told to yield with these odds, a driver earns 2/3 * 7 by daring, and 2/3 * 6 + 1/3 * 2 by obeying.
    record = json.loads(results.to_json())
    for draw, chance in zip(record["equilibria"][0]["draws"], (0.8, 0.1, 0.1), strict=True):
        draw["probability"] = chance
    verdict = pg.verify(m, pg.read_results(json.dumps(record), m).equilibrium)
    assert verdict.is_equilibrium is False and list(verdict.regrets.values()) == approx([0.8 - 0.1 * 2] * 2)
    record["equilibria"][0]["draws"].pop()
    with pytest.raises(pg.GameError, match="sum to 1"):
        pg.read_results(json.dumps(record), m)


def test_many_players_need_no_table():
    """Six separate games of chicken: the best is six times the best of one."""
    m, x = players(12, within=pyo.Binary)
    maximize(m, *(2 * x[p] + 7 * x[p ^ 1] - 3 * x[p] * x[p ^ 1] for p in range(12)))
    assert solve(m, "best").equilibrium.welfare == approx(63)


def test_one_is_found_with_unbounded_integers():
    assert solve(cournot(within=pyo.NonNegativeIntegers)).equilibrium.draws[0][0] == 1


@pytest.mark.parametrize(
    "build, options, reason",
    [
        (cournot, {}, "is continuous"),
        (pennies, {"find": "all"}, "continuum"),
        (pennies, {"pure": True}, "is a Nash equilibrium"),
        (GAMES["quota"].build, {}, "'quota' couples"),
        (GAMES["leader"].build, {}, "at once"),
    ],
)
def test_a_game_or_question_that_does_not_fit_is_told_why(build, options, reason):
    with pytest.raises(pg.GameError, match=reason):
        solve(build(), **options)


def volunteers(count):
    """Each pays 5 unless somebody volunteers, and the first does so most cheaply."""
    m, x = players(count, within=pyo.Binary)
    return maximize(m, *(-(1 + p / 10) * x[p] - 5 * pyo.prod(1 - y for y in x) for p in range(count)))


def test_a_product_over_many_players_is_not_multiplied_out():
    assert_right(volunteers(8))
    assert pg.solve(volunteers(14), find="best", pure=True).equilibrium.welfare == -1


def test_a_market_counts_its_consumers():
    """Two shippers with set-up costs, against the linear programme over all 25 profiles."""
    m, x = players(2, within=pyo.NonNegativeIntegers, bounds=(0, 4))
    for p, player in m.p.items():
        player.on = pyo.Var(within=pyo.Binary)
        player.needs = pyo.Constraint(expr=x[p] <= 4 * player.on)
        player.cost = pyo.Objective(expr=(2 + p) * x[p] + 22 * player.on)
    m.market = pg.Market(sales="x", inverse_demand=lambda total: 20 - 3 * total)
    sales = np.indices((5, 5))
    profits = np.array([(18 - p - 3 * sales.sum(axis=0)) * sales[p] - 22 * (sales[p] > 0) for p in (0, 1)], dtype=float)
    rows, welfare = obedience(SimpleNamespace(utilities=profits)), profits.sum(axis=0) + 1.5 * sales.sum(axis=0) ** 2
    least = linprog(welfare.ravel(), rows, np.zeros(len(rows)), np.ones((1, 25)), [1]).fun
    results = pg.solve(m, concept="correlated", find="worst", load_solutions=False)
    assert (results.status, results.equilibrium.welfare) == ("solved", pytest.approx(least))


def test_a_variable_that_is_only_defined_is_named_with_the_remedy():
    m, x = players(2, within=pyo.Binary)
    m.p[0].cost = pyo.Var()
    m.p[0].spent = pyo.Constraint(expr=m.p[0].cost == 2.5 * x[0])
    with pytest.raises(pg.GameError, match=r"'p\[0\].spent' only defines it, write it as an Expression"):
        pg.solve(maximize(m, x[0] * x[1] - m.p[0].cost, x[1]), concept="correlated", find="best")
