"""Peak-load games with general booking prices, and with slopes and costs by scenario."""

import math
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import pyomo_games as pg


def capacities(m, results):
    return [[equilibrium.value(firm.capacity) for firm in m.firm.values()] for equilibrium in results.equilibria]


def test_a_cubic_price_at_a_shared_node():
    """Each firm's margin 24 - 3 x meets 1 + X**3 + 3 x X**2 at x = 1, and the planner's 24 - X meets 1 + X**3."""
    m = pg.models.peak_load([26], 1, [2, 2], ["a", "a"], 1, 0, surcharges=lambda total: total**3)
    m = pickle.loads(pickle.dumps(m))
    results = pg.solve(m, find="all", pure=True)
    assert results.status == "solved" and capacities(m, results) == [approx([1, 1])]
    assert results.equilibrium.value(m.social_welfare) == approx(23 * 2 - 2**2 / 2 - 2**4 / 4)
    total = max(np.roots([1, 0, 1, -23]).real)
    optimum = pg.models.peak_load_optimum(m)
    assert [sum(optimum.capacities.values()), optimum.welfare] == approx(
        [total, 23 * total - total**2 / 2 - total**4 / 4]
    )


CURVES = [None, lambda x: 0.05 * x**2, lambda x: x**1.5 / 2, lambda x: 2.0 ** (x / 4)]


def profits(x, heights, slopes, costs, nodes, bases, curve):
    """Each firm's profit for capacities in rows, with each price found by bisection."""
    x, low, high = np.array(x)[:, :, None], np.zeros((len(x), 1, len(heights))), heights
    for _ in range(50):
        price = (low + high) / 2
        sales = np.clip((price - costs) / slopes, 0, x)
        is_low = price < heights - slopes * sales.sum(axis=1, keepdims=True)
        low, high = np.where(is_low, price, low), np.where(is_low, high, price)
    booked = x[:, :, 0] @ (nodes[:, None] == nodes)
    return ((price - costs) * sales).sum(axis=2) - (bases[nodes] + (curve(booked) if curve else 0)) * x[:, :, 0]


@pytest.mark.parametrize("seed", [*range(8), 12, 15])
def test_random_games_against_a_grid_and_against_taking_turns(seed):
    random, firms, is_ordered = np.random.default_rng(seed), 2 + seed % 3 % 2, seed < 12
    heights, slopes = np.sort(random.uniform(20, 45, 3)) + np.arange(3), np.sort(random.uniform(0.7, 1.5, 3))[::-1]
    costs = random.uniform(1, 4, (firms, 1)) + random.uniform(0, 0.3, (firms, 3))
    if not is_ordered:
        heights, slopes, costs = np.full(3, 40.0), np.ones(3), 9 * np.eye(firms, 3)
    data = heights, slopes, costs, random.integers(0, 2, firms), random.uniform(2, 20, 2)
    m, curve = pg.models.peak_load(*data, 0, surcharges=CURVES[seed % 4]), CURVES[seed % 4]
    results, turns = pg.solve(m, find="all", pure=True), pg.solve(m, method="diagonalization")
    assert results.status in ("solved", "no_equilibrium") if is_ordered else "Remark 3.2" in results.message
    for x, equilibrium in zip(capacities(m, results), results.equilibria, strict=True):
        assert [equilibrium.payoffs[firm] for firm in m.firm.values()] == approx(profits([x], *data, curve)[0])
    for x in capacities(m, results) + capacities(m, turns):
        for n in range(firms):
            grid = np.where(np.arange(firms) == n, np.linspace(0, 35, 1500)[:, None], x)
            assert profits(grid, *data, curve)[:, n].max() <= profits([x], *data, curve)[0, n] + 1e-3
    for x in capacities(m, turns) if is_ordered else ():
        assert any(x == approx(listed, abs=1e-2) for listed in capacities(m, results))


def test_a_cost_that_all_firms_share_is_a_lower_intercept():
    plain = pg.models.peak_load([13, 24], 1, [2, 2, 5], [0, 1, 2], [12, 12, 3], [0, 0, 7])
    costs = {n: {"night": c + 30, "day": c + 1} for n, c in enumerate([2, 2, 5])}
    shifted = pg.models.peak_load({"day": 25, "night": 43}, 1, costs, [0, 1, 2], [12, 12, 3], [0, 0, 7])
    first, second = (np.array(capacities(m, pg.solve(m, find="all", pure=True))) for m in (plain, shifted))
    assert len(first) == 2 and second == approx(first)


@pytest.mark.parametrize(
    "surcharges, fault",
    [
        (pyo.sqrt, "is not convex"),
        (lambda total: 5 - total / 100, "falls"),
        (lambda total: total - 1, "is negative"),
        (lambda total: abs(total - 1), "must be smooth"),
        (math.exp, "pyo.exp"),
        ({"nowhere": pyo.exp}, "unknown node"),
        (3, "a function of the total"),
    ],
)
def test_a_faulty_surcharge_is_named(surcharges, fault):
    with pytest.raises(pg.GameError, match=fault):
        pg.solve(pg.models.peak_load([26], 1, [2, 2], [0, 0], 1, 0, surcharges=surcharges))
