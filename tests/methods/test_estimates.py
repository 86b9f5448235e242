"""Estimates of many unknowns, against closed forms, the whole linear programme and the whole grid."""

from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from brute_force import Table
from games import maximize, players, snapshot
from observed_games import observed, oligopoly
from pytest import approx
from scipy.optimize import linprog, minimize

import pyomo_games as pg
from pyomo_games.solvers import estimate as entry_point


def ranges_of(estimate):
    assert (estimate.status, estimate.message) == ("solved", "")
    return np.array(list(estimate.ranges.values()))


@pytest.mark.parametrize("size, unit, widest", [(1, 1, 50), (1e4, 1e-6, 50), (1e-3, 1e6, 1e7)])
def test_exact_quantities_give_the_true_costs_and_slopes(size, unit, widest):
    random, truth = np.random.default_rng(0), np.array([10, 14, 0, 1 / size, 2 / size])
    seen = [
        observed(oligopoly(random.uniform(40, 160, 2), truth[:3], truth[3:], 40 * size, unit=unit), random, 0)
        for _ in range(6)
    ]
    before = snapshot(seen[0])
    estimate = pg.estimate(seen, {"cost": (0, widest), "slope": (-5 / size, widest / size)})
    low, high = ranges_of(estimate).T
    assert estimate.regret == 0 and np.all((low <= truth) & (truth <= high))
    assert [*low, *high] == approx([*truth] * 2, rel=1e-5, abs=1e-4) and snapshot(seen[0]) == before


@pytest.mark.parametrize("seed", range(4))
def test_noisy_quantities_give_the_minimum_of_the_closed_form(seed):
    random = np.random.default_rng(seed)
    intercepts = random.uniform(40, 160, 8)
    seen = [observed(oligopoly([a], [10, 20, 45], [1.5]), random, 0.1) for a in intercepts]
    q = np.array([[firm.q[0].value for firm in m.p.values()] for m in seen])

    def regret(values):
        margins = intercepts[:, None] - values[:3] - values[3] * (q.sum(axis=1, keepdims=True) - q)
        return np.sum(np.maximum(margins, 0) ** 2 / (4 * values[3]) - (margins - values[3] * q) * q)

    expected = minimize(
        regret, [10, 20, 45, 1.5], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-10, "maxfev": 9999}
    )
    estimate = pg.estimate(seen, {"cost": (0, 100), "slope": (0, 10)})
    assert estimate.regret == approx(expected.fun, rel=1e-7)
    assert ranges_of(estimate) == approx(np.outer(expected.x, [1, 1]), rel=1e-4)


def test_the_ranges_show_what_the_data_leave_open():
    """One market shows only that cost + 90 slope is 100. A firm that stays out has a cost of at least the price."""
    m = observed(oligopoly([100], [10, 10, 70], [1]), np.random.default_rng(0), 0)
    estimate = pg.estimate([m], {"cost": (0, 80), "slope": (0.5, 3)})
    assert ranges_of(estimate) == approx(np.array([[0, 55], [0, 55], [100 / 3, 80], [0.5, 10 / 9]]), abs=1e-4)


def test_a_firm_at_its_capacity_shows_only_a_limit_on_its_cost():
    m = observed(oligopoly([100, 100], [10], [1, 1], capacity=40), np.random.default_rng(0), 0)
    assert ranges_of(pg.estimate([m], {"cost": (-20, 99)})) == approx(np.array([[-20, 60]]), abs=1e-4)


def test_a_linear_producer_has_a_cost_between_the_prices_at_which_it_ran_and_stood():
    def hour(price, output):
        m, (x,) = players(1, bounds=(0, 50), initialize=output)
        m.cost = pyo.Param(initialize=0, mutable=True)
        return maximize(m, (price - m.cost) * x)

    seen = [hour(20, 0), hour(31, 0), hour(35, 50), hour(60, 50)]
    assert ranges_of(pg.estimate(seen, {"cost": (0, 1000)})) == approx(np.array([[31, 35]]), abs=1e-4)
    # One hour at half load against the order costs 25 for each unit that the cost is above 29.
    noisy = pg.estimate([*seen, hour(29, 25)], {"cost": (0, 1000)})
    assert noisy.regret == approx(50) and ranges_of(noisy) == approx(np.array([[31, 31]]), abs=1e-4)


def test_payoffs_need_not_be_quadratic_or_smooth():
    def contest(prize, costs):
        m, x = players(2, bounds=(0.01, 100))
        m.cost = pyo.Param([0, 1], initialize=1, mutable=True)
        x[0].value, x[1].value = (prize * cost / sum(costs) ** 2 for cost in costs[::-1])
        return maximize(m, *(prize * x[p] / sum(x) - m.cost[p] * x[p] for p in (0, 1)))

    estimate = pg.estimate([contest(40, (1, 3)), contest(90, (1, 3))], {"cost": (0, 10)})
    assert ranges_of(estimate) == approx(np.array([[1, 1], [3, 3]]), abs=1e-4)
    m, (x,) = players(1, bounds=(0, 10), initialize=4)
    m.cost = pyo.Param(initialize=0, mutable=True)
    estimate = pg.estimate(maximize(m, 5 * x - 2 * abs(x - 4) - m.cost * x), {"cost": (0, 20)})
    assert ranges_of(estimate) == approx(np.array([[3, 7]]), abs=1e-4)


def regret_with_entry(models, values):
    """A firm's best is to stay out, or to sell half its margin, which is within its capacity."""
    total = 0
    for m, (p, cost) in product(models, enumerate((values["cost[0]"], values["cost[1]"]))):
        sold = m.p[p].q[0].value
        margin = pyo.value(m.price[0]) + sold - cost
        total += max(0, max(margin, 0) ** 2 / 4 - values["fee"]) - (margin - sold) * sold + values["fee"] * m.p[p].on()
    return total


@pytest.mark.parametrize("noise", [0, 0.1])
def test_an_entry_fee_is_estimated_with_the_costs(noise):
    random, truth = np.random.default_rng(1), {"cost[0]": 10, "cost[1]": 25, "fee": 300}
    seen = [observed(oligopoly([a], [10, 25], [1], 60, entry=300), random, noise, 60) for a in (50, 80, 100, 130)]
    estimate = pg.estimate(seen, {"cost": (0, 50), "fee": (0, 2000)})
    assert estimate.status == "solved" and estimate.regret == approx(regret_with_entry(seen, estimate.values), abs=1e-4)
    if noise:
        for name, change in product(truth, (-0.2, 0.2)):
            assert (
                regret_with_entry(seen, estimate.values | {name: estimate.values[name] + change})
                >= estimate.regret - 1e-4
            )
    else:
        # At 80 the second firm would earn (55 - 35)**2 / 4 beside a monopolist, and at 100 earns 20**2 in duopoly.
        assert ranges_of(estimate) == approx(np.array([[10, 10], [25, 25], [100, 400]]), abs=1e-2)


def shoppers(random, pull):
    """Two chains and four sites. `pull` is a store's attraction, from the Params `taste` and random features."""
    m = pyo.ConcreteModel()
    m.taste, m.p = pyo.Param(range(3), initialize=0, mutable=True), pg.Player(range(2))
    for chain in m.p.values():
        chain.x = pyo.Var(range(4), within=pyo.Binary, initialize=dict(enumerate(random.integers(0, 2, 4).tolist())))
    features = (random.random((2, 3, 4, 3)) * (random.random((2, 3, 4, 1)) < 0.7)).tolist()
    pulls = [
        [sum(pull(m.taste, site) * m.p[p].x[s] for s, site in enumerate(area) if any(site)) for area in features[p]]
        for p in (0, 1)
    ]
    fees = random.uniform(1, 3, (2, 4)).tolist()
    return m, pulls, [sum(fee * x for fee, x in zip(fees[p], m.p[p].x.values(), strict=True)) for p in (0, 1)]


def regret_of(models, values):
    total = 0
    for m in (m.clone() for m in models):
        m.taste.store_values(dict(enumerate(values)))
        seen = [tuple(x.value for x in chain.x.values()) for chain in m.p.values()]
        table = Table(m.p.values())
        cell = [own.index(x) for own, x in zip(table.strategies, seen, strict=True)]
        first, second = table.utilities[0][:, cell[1]], table.utilities[1][cell[0]]
        total += first.max() - first[cell[0]] + second.max() - second[cell[1]]
    return total


def linear_pull(taste, site):
    return sum(taste[k] * value for k, value in enumerate(site))


@pytest.mark.parametrize("seed", range(6))
def test_an_integer_game_has_the_least_regret_and_the_ranges_of_the_whole_programme(seed):
    random, models, rows = np.random.default_rng(seed), [], []
    for _ in range(1 + seed % 2):
        m, pulls, fees = shoppers(random, linear_pull)
        rivals = [sum(m.p[1 - p].x.values()) for p in (0, 1)]
        models.append(maximize(m, *(sum(pulls[p]) * (1 - 0.3 * rivals[p]) - fees[p] for p in (0, 1))))
        seen, tables = [tuple(x.value for x in chain.x.values()) for chain in m.p.values()], []
        for values in (*np.eye(3).tolist(), [0, 0, 0]):
            (twin := m.clone()).taste.store_values(dict(enumerate(values)))
            tables.append((table := Table(twin.p.values())).utilities)
        i, j = (own.index(x) for own, x in zip(table.strategies, seen, strict=True))
        gains = [np.array([u[0][:, j] - u[0][i, j] for u in tables]), np.array([u[1][i] - u[1][i, j] for u in tables])]
        rows += [np.column_stack([(gain[:3] - gain[3]).T, gain[3]]) for gain in gains]
    stacked, count = np.vstack(rows), len(rows)
    matrix = np.hstack([stacked[:, :3], -np.repeat(np.eye(count), 16, axis=0)])
    costs, bounds = np.append(np.zeros(3), np.ones(count)), [(-5, 5)] * 3 + [(0, None)] * count
    least = linprog(costs, matrix, -stacked[:, 3], bounds=bounds).fun
    face = np.vstack([matrix, costs]), np.append(-stacked[:, 3], least + 1e-9)
    ends = [[linprog(s * unit, *face, bounds=bounds).fun * s for s in (1, -1)] for unit in np.eye(3 + count)[:3]]
    estimate = pg.estimate(models, {"taste": (-5, 5)})
    assert estimate.regret == approx(least, abs=1e-7) and ranges_of(estimate) == approx(np.array(ends), abs=1e-3)


PULLS = [
    linear_pull,
    lambda taste, site: 0.2 + linear_pull(taste, site),
    lambda taste, site: pyo.exp(2 * linear_pull(taste, site)),
]


def chains(seed):
    random, models = np.random.default_rng(seed), []
    for _ in range(2):
        m, pulls, fees = shoppers(random, PULLS[seed % 3])
        shares = [sum(pg.share(own, other) for own, other in zip(pulls[p], pulls[1 - p], strict=True)) for p in (0, 1)]
        models.append(maximize(m, *(8 * shares[p] - fees[p] for p in (0, 1))))
    return models


@pytest.mark.parametrize("seed", range(5))
def test_branching_on_boxes_finds_what_the_whole_grid_does(seed, monkeypatch):
    models, unknowns = chains(seed), {"taste": (0, 1, 0.05)}
    swept = pg.estimate(models, unknowns)
    monkeypatch.setattr(entry_point, "_LARGE_GRID", 0)
    estimate = pg.estimate(models, unknowns)
    low, high = ranges_of(estimate).T
    assert [estimate.regret, regret_of(models, estimate.values.values())] == approx([swept.regret] * 2, abs=1e-9)
    assert np.all((low <= list(swept.values.values())) & (list(swept.values.values()) <= high))


@pytest.mark.parametrize("seed", [1, 4])
def test_without_steps_no_point_of_a_grid_is_better(seed):
    models = chains(seed)
    estimate = pg.estimate(models, {"taste": (0, 1)})
    assert estimate.status == "solved" and estimate.regret == approx(regret_of(models, estimate.values.values()))
    assert estimate.regret <= pg.estimate(models, {"taste": (0, 1, 0.02)}).regret + 1e-5


def test_an_elasticity_is_recovered():
    def market(count):
        """With demand 100 Q**-0.5 and a cost of 10, the price is 10 / (1 - 0.5 / count)."""
        m, x = players(count, bounds=(1, 200), initialize=(10 - 5 / count) ** 2 / count)
        m.exponent = pyo.Param(initialize=1, mutable=True)
        return maximize(m, *((100 * sum(x) ** -m.exponent - 10) * own for own in x))

    estimate = pg.estimate([market(2), market(3)], {"exponent": (0.1, 0.9)})
    low, high = ranges_of(estimate)[0]
    assert low <= 0.5 <= high and [low, estimate.values["exponent"], high] == approx([0.5] * 3, abs=5e-3)


def duopoly(payoff, seen, **domain):
    """Each player has one decision, and a payoff in its own `unknown`, its decision and its rival's."""
    m, x = players(2, **domain)
    m.unknown = pyo.Param([0, 1], initialize=1, mutable=True)
    for variable, value in zip(x, seen, strict=True):
        variable.set_value(value)
    return maximize(m, *(payoff(m.unknown[p], x[p], x[1 - p]) for p in (0, 1)))


@pytest.mark.parametrize("conduct", [0, 0.5, 1])
def test_costs_and_slope_are_recovered_under_any_conduct(conduct):
    """With costs of 10 and 20 and a slope of 2, each firm has `price - cost == (1 + 2 * conduct) * sales`."""
    models, steep = [], 1 + 2 * conduct
    for highest in (70, 160):
        price = (highest * steep + 60) / (steep + 4)
        m = duopoly(lambda cost, x, y: -cost * x - x**2 / 2, (price - np.array([10, 20])) / steep, bounds=(0, None))
        m.slope = pyo.Param(initialize=1, mutable=True)
        m.market = pg.Market(sales="x", inverse_demand=lambda q, m=m, a=highest: a - m.slope * q, conduct=conduct)
        models.append(m)
    estimate = pg.estimate(models, {"unknown": (0, 100), "slope": (0, 10)})
    assert (estimate.status, list(estimate.values.values())) == ("solved", approx([10, 20, 2], abs=1e-4))


def test_the_price_of_a_fixed_demand_must_be_seen():
    m = duopoly(lambda cost, x, y: -cost * x - x**2 / 2, (30, 20), bounds=(0, None))
    m.market = pg.Market(sales="x", demand=51)
    with pytest.raises(pg.GameError, match=r"'market\.price' has no value"):
        pg.estimate(m, {"unknown": (0, 100)})
    m.market.price.set_value(40)
    assert list(pg.estimate(m, {"unknown": (0, 100)}).values.values()) == approx([10, 20], abs=1e-4)


def test_players_may_hold_rules_that_need_hidden_binaries():
    """Each sells 4 in one of two markets, at a price of 12 less the total."""
    m = pyo.ConcreteModel()
    m.cost, m.p = pyo.Param(initialize=1, mutable=True), pg.Player([0, 1])
    for p, firm in m.p.items():
        firm.x = pyo.Var([0, 1], bounds=(0, 10), initialize={p: 4, 1 - p: 0})
        firm.one = pyo.SOSConstraint(var=firm.x, sos=1)
    maximize(m, *(sum((12 - m.cost - m.p[0].x[k] - m.p[1].x[k]) * f.x[k] for k in (0, 1)) for f in m.p.values()))
    assert pg.estimate(m, {"cost": (0, 10)}).values == approx({"cost": 4}, abs=1e-3)


def test_a_fine_grid_of_linear_unknowns_has_tight_ranges():
    """Whole prices are best where they are within a half of (20 + rival + 2 cost) / 4."""
    m = duopoly(lambda cost, x, y: (x - cost) * (20 - 2 * x + y), (10, 9), within=pyo.Integers, bounds=(0, 10**9))
    assert ranges_of(pg.estimate(m, {"unknown": (-50, 50, 0.001)})) == approx(np.array([[4.5, 6.5], [2, 4]]))


def test_nonlinear_unknowns_beside_continuous_decisions():
    """The best markup is one over the sensitivity."""
    m = duopoly(lambda slope, x, y: (x - 2) * pyo.exp(0.1 * y - slope * x), (4, 6), bounds=(0, 50))
    estimate = pg.estimate(m, {"unknown": (0.1, 3)})
    assert (estimate.status, list(estimate.values.values())) == ("solved", approx([0.5, 0.25], abs=2e-3))


def test_a_grid_may_have_more_unknowns_than_an_array_has_dimensions():
    m = duopoly(lambda cost, x, y: (x - cost) * (20 - 2 * x + y), (10, 9), within=pyo.Integers, bounds=(0, 20))
    m.fee = pyo.Param(range(70), initialize=0, mutable=True)
    m.p[0].payoff.expr -= sum(m.fee.values()) * m.p[0].x
    estimate = pg.estimate(m, {"unknown": (0, 9, 1), "fee": (0, 0, 1)}, find="all")
    assert ranges_of(estimate)[:2].tolist() == [[5, 6], [2, 4]]
