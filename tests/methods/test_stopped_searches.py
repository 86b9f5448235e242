"""What the finite methods leave when the time runs out, on a clock that ticks whenever it is read."""

from itertools import count
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest
from brute_force import Table
from games import knapsack_game
from observed_games import observed, oligopoly, total_regret

import pyomo_games as pg
from pyomo_games.algebra import clock
from pyomo_games.methods.finite.cuts import lifting


@pytest.fixture
def ticking(monkeypatch):
    ticks = count()
    monkeypatch.setattr(clock, "time", SimpleNamespace(perf_counter=lambda: next(ticks) / 1000))


def rivals(seed):
    """Knapsacks in large units, ranked by a cost that has a constant."""
    random = np.random.default_rng(seed)
    weights = random.integers(1, 30, (2, 5))
    m = knapsack_game(random.integers(1, 40, (2, 5)), random.integers(-30, 60, (2, 5)), weights, weights.sum(1) // 2)
    m.cost = pyo.Objective(expr=7e6 + sum(1e5 * (i - 2.5) * m.p[0].x[i] + 3e4 * i * m.p[1].x[i] for i in range(5)))
    return m


def costs_of_pure_equilibria(m):
    table, costs = Table(m.p.values()), []
    for cell in table.pure_equilibria():
        table.play(cell)
        costs.append(pyo.value(m.cost))
    return costs


WAYS = [{"method": "no_regret_cuts", "pure": True, "engine": engine} for engine in ("scip", "highs")]
WAYS += [{"method": method} for method in ("enumeration", "mip_nash", "esgm")] + [{"concept": "correlated"}]


@pytest.mark.parametrize("options", WAYS, ids=str)
@pytest.mark.parametrize(("find", "sign"), [("best", 1), ("worst", -1)])
def test_a_stopped_search_leaves_a_true_bound_and_a_profile(ticking, options, find, sign):
    m = rivals(3)
    least, stops = min(sign * cost for cost in costs_of_pure_equilibria(m)), 0
    for ticks in 20 * 2 ** np.arange(8):
        results = pg.solve(m, find=find, time_limit=ticks / 1000, load_solutions=False, **options)
        assert sign * results.bound <= least + 1
        assert results.equilibria or results.closest is not None
        if results.status == "solved":
            assert results.bound == pytest.approx(results.equilibrium.value(m.cost))
            break
        stops += 1
    assert stops


def test_the_bound_of_the_cuts_falls_towards_the_answer(ticking):
    random = np.random.default_rng(0)
    weights = random.integers(1, 100, (2, 30))
    values, interactions = random.integers(1, 100, (2, 2, 30))
    m, bounds = knapsack_game(values, interactions, weights, weights.sum(1) // 2), []
    welfare = pg.solve(m, find="best", pure=True).equilibrium.welfare
    for ticks in 50 * 2 ** np.arange(10):
        results = pg.solve(m, find="best", pure=True, time_limit=ticks / 1000)
        if results.status == "solved":
            break
        bounds.append(results.bound)
    assert welfare - 1e-6 <= min(bounds) < 1.05 * welfare


def test_products_beyond_the_limit_stay_nonlinear(monkeypatch):
    monkeypatch.setattr(lifting, "_MOST_PRODUCTS", 2)
    m = rivals(3)
    m.p[0].one_of_two = pyo.Constraint(expr=m.p[0].x[0] + m.p[0].x[1] <= 1)
    results = pg.solve(m, find="best", pure=True, engine="scip")
    assert (results.status, results.bound) == ("solved", pytest.approx(min(costs_of_pure_equilibria(m))))


def test_a_stopped_estimate_claims_no_regret_that_it_has_not_found(ticking):
    random, unknowns = np.random.default_rng(0), {"cost": (0, 50), "slope": (0, 5)}
    seen, kinds = [observed(oligopoly([a], [10, 25], [1]), random, 0.05) for a in (80, 100, 130)], set()
    for ticks in range(2, 60, 4):
        estimate = pg.estimate(seen, unknowns, time_limit=ticks / 1000)
        kinds.add((estimate.status, estimate.regret in (None, np.inf)))
        if estimate.regret not in (None, np.inf):
            assert estimate.regret == pytest.approx(total_regret(seen, estimate.values), abs=1e-4)
    assert {("not_found", True), ("unproven", True), ("solved", False)} <= kinds
