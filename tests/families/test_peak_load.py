import json
import pickle
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from staged_games import peak_load_by_hand

import pyomo_games as pg

CASES = json.loads(Path(__file__).with_name("peak_load_equilibria.json").read_text())


def capacities(m, equilibrium):
    return [equilibrium.value(firm.capacity) for firm in m.firm.values()]


def profits(x, intercepts, slope, costs, nodes, bases, rises, knees=None, weights=1):
    """Each firm's profit for capacities in rows, with each price found by bisection, and an unsmoothed ramp."""
    x, costs, nodes = np.array(x)[:, :, None], np.array(costs)[:, None], np.array(nodes)
    low, high = np.zeros((len(x), 1, len(intercepts))), np.array(intercepts, dtype=float)
    for _ in range(55):
        price = (low + high) / 2
        sales = np.clip((price - costs) / slope, 0, x)
        is_low = price < intercepts - slope * sales.sum(axis=1, keepdims=True)
        low, high = np.where(is_low, price, low), np.where(is_low, high, price)
    booked = x[:, :, 0] @ (nodes[:, None] == nodes)
    fees = np.array(bases)[nodes] + np.array(rises)[nodes] * np.maximum(
        booked - (0 if knees is None else np.array(knees)[nodes]), 0
    )
    return ((price - costs) * sales * weights).sum(axis=2) - fees * x[:, :, 0]


@pytest.mark.parametrize("name", CASES)
def test_all_pure_equilibria_of_the_reference_instances(name):
    case = CASES[name]
    m = pg.models.peak_load(*case["data"])
    results = pg.solve(m, find="all", pure=True)
    found = sorted(results.equilibria, key=lambda equilibrium: capacities(m, equilibrium))
    assert results.status == ("solved" if found else "no_equilibrium")
    for equilibrium, expected in zip(found, case["equilibria"], strict=True):
        assert capacities(m, equilibrium) == approx(expected["capacities"], abs=1e-8)
        assert [equilibrium.payoffs[firm] for firm in m.firm.values()] == approx(expected["profits"])
        assert equilibrium.value(m.social_welfare) == approx(expected["welfare"])
        assert equilibrium.welfare == approx(sum(expected["profits"]))
    if "optimum" in case:
        optimum = pg.models.peak_load_optimum(m)
        assert optimum.welfare == approx(case["optimum"]["welfare"])
        assert list(optimum.capacities.values()) == approx(case["optimum"]["capacities"], abs=1e-6)
        assert list(optimum.booking_prices.values()) == approx(case["optimum"]["booking_prices"])


@pytest.mark.parametrize("name", ["example_a", "example_b", "one_global_one_local"])
def test_local_equilibria_come_with_their_regrets(name):
    m, expected = pg.models.peak_load(*CASES[name]["data"]), CASES[name]["equilibria"] + CASES[name]["local_only"]
    for equilibrium, point in zip(pg.models.peak_load_local_equilibria(m), expected, strict=True):
        assert capacities(m, equilibrium) == approx(point["capacities"])
        assert equilibrium.regret == approx(point["regret"], abs=1e-8)
        assert pg.verify(m, equilibrium).is_equilibrium == (not point["regret"])


@pytest.mark.parametrize("name", ["two_equilibria_1", "one_global_one_local", "delta_1", "zero_1", "zero_and_delta"])
def test_the_same_games_by_hand_are_solved_by_diagonalization(name):
    m = peak_load_by_hand(*CASES[name]["data"][:6])
    results = pg.solve(m)
    assert (results.status, results.method) == ("solved", "diagonalization")
    assert any(
        capacities(m, results.equilibrium) == approx(e["capacities"], abs=1e-5) for e in CASES[name]["equilibria"]
    )


@pytest.mark.parametrize("build", [peak_load_by_hand, pg.models.peak_load])
def test_a_cycle_claims_nothing(build):
    results = pg.solve(build(*CASES["example_b"]["data"][:6]), method="diagonalization", pure=True)
    assert results.status == "not_found" and "cycle" in results.message


def test_without_pure_nothing_is_claimed_about_mixtures():
    none, one = (pg.solve(pg.models.peak_load(*CASES[name]["data"]), find="all") for name in ("example_a", "delta_1"))
    assert (none.status, one.status) == ("not_found", "unproven")
    assert "pure=True" in none.message and "pure=True" in one.message


def test_scenarios_in_any_order_and_equal_ones_give_the_same_equilibria():
    rest = CASES["one_global_one_local"]["data"][1:]
    m = pg.models.peak_load({"d": 49, "a": 11, "c": 49, "b": 30}, *rest, weights={"a": 1, "b": 1, "c": 0.25, "d": 0.75})
    (equilibrium,) = pg.solve(pickle.loads(pickle.dumps(m)).clone(), find="all", pure=True).equilibria
    assert [
        values[0][1][f"firm[{n}].capacity"] for n, values in zip((0, 1), equilibrium.strategies.values(), strict=False)
    ] == approx([31 / 3, 89 / 12])


@pytest.mark.parametrize("unit", [1e-4, 1e4])
def test_units_change_nothing(unit):
    m = pg.models.peak_load([13, 24], 1 / unit, [2, 2, 5], [0, 1, 2], [12, 12, 3], [0, 0, 7 / unit])
    found = sorted(
        capacities(m, equilibrium)[2] / unit for equilibrium in pg.solve(m, find="all", pure=True).equilibria
    )
    assert found == approx([0.5625, 0.6])


@pytest.mark.parametrize(
    ("data", "cause"), [(([6, 12, 30], 1, [1, 4, 7], [0, 1, 2], 2, 0), "4.1"), (([20], 1, [1, 2], "ab", 0, 0), "free")]
)
def test_a_failed_assumption_is_named(data, cause):
    m = pg.models.peak_load(*data[:3], list(data[3]), *data[4:])
    results = pg.solve(m, find="all", pure=True)
    assert results.status == "unproven" and cause in results.message
    assert pg.solve(m).status == "solved"


@pytest.mark.parametrize("seed", range(30))
def test_random_games_against_a_grid_and_against_taking_turns(seed):
    random = np.random.default_rng(seed)
    firms, days = random.integers(2, 5, 2)
    nodes = np.arange(firms) if seed % 3 else random.integers(0, 2, firms)
    data = [
        random.uniform(8 if seed % 5 == 0 else 16, 45, days),
        random.uniform(0.5, 2),
        random.uniform(1, 5, firms),
        nodes,
    ]
    data += [
        random.uniform(1, 15, firms),
        random.uniform(0, 3, firms) ** 3,
        random.uniform(1, 5, firms) if seed % 2 else None,
    ]
    data.append(random.uniform(0.5, 1.5, days))
    m = pg.models.peak_load(*data)
    results, turns = pg.solve(m, find="all", pure=True), pg.solve(m, method="diagonalization")
    assert "Newton" not in results.message
    points = [capacities(m, equilibrium) for equilibrium in results.equilibria]
    for x in points:
        for n in range(firms):
            grid = np.where(np.arange(firms) == n, np.linspace(0, 60, 1500)[:, None], x)
            assert profits(grid, *data)[:, n].max() <= profits([x], *data)[0, n] + 1e-3
    if turns.equilibrium and "4.1" not in results.message:
        assert any(capacities(m, turns.equilibrium) == approx(x, abs=1e-2) for x in points)


def test_an_edited_model_goes_to_the_general_method():
    m = pg.models.peak_load([20], 1, [2, 2], [0, 0], 3, 0)
    assert capacities(m, pg.solve(m).equilibrium) == approx([5, 5])
    m.base_price[0] = 6
    assert capacities(m, pg.solve(m, method="peak_load").equilibrium) == approx([4, 4])
    m.firm[0].quota = pyo.Constraint(expr=m.firm[0].capacity <= 2)
    results = pg.solve(m)
    assert results.method == "diagonalization" and capacities(m, results.equilibrium) == approx([2, 5])
    m.firm[0].quota.deactivate()
    m.price[0].expr += 3
    assert capacities(m, pg.solve(m).equilibrium) == approx([5, 5])
    with pytest.raises(pg.GameError, match="only Params have changed"):
        pg.solve(m, method="peak_load")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"slope": -1}, "demand rises"),
        ({"nodes": [0, 2]}, r"nodes\[1\] is 2"),
        ({"nodes": [0]}, "each of the 2 firms"),
        ({"weights": [1, 0]}, r"weights\[1\] is 0"),
        ({"price_slopes": [1, -1]}, r"price_slopes\[1\]"),
        ({"technical_capacities": [1, float("nan")]}, r"technical_capacities\[1\]"),
    ],
)
def test_bad_data_is_named(change, message):
    data = {
        "intercepts": [10, 20],
        "slope": 1,
        "unit_costs": [1, 2],
        "nodes": [0, 1],
        "base_prices": [1, 1],
        "price_slopes": 0,
    }
    with pytest.raises(pg.GameError, match=message):
        pg.models.peak_load(**data | change)


@pytest.mark.parametrize("seed", range(20))
def test_pruning_loses_no_local_equilibrium(seed, monkeypatch):
    draw = np.random.default_rng(seed).integers
    data = draw(20, 50, 3), 1, draw(1, 6, 3), draw(0, 3, 3), draw(1, 30, 3), draw(0, 3, 3)
    m = pg.models.peak_load(*data)
    pruned = pg.models.peak_load_local_equilibria(m)
    monkeypatch.setattr("pyomo_games.families.peak_load.patterns._NARROWINGS", 0)
    assert [e.welfare for e in pruned] == approx([e.welfare for e in pg.models.peak_load_local_equilibria(m)])


@pytest.mark.parametrize("name", ["S3", "S6"])
def test_an_edited_model_with_technical_capacities_is_solved(name):
    m = pg.models.peak_load(*CASES[name]["data"])
    m.firm[0].capacity.setub(50)
    results = pg.solve(m)
    assert (results.status, results.method) == ("solved", "diagonalization"), results
    assert capacities(m, results.equilibrium) == approx(CASES[name]["equilibria"][0]["capacities"], abs=1e-4)


@pytest.mark.parametrize("unit", [1, 1e4, 1e7, 1e10])
def test_a_firm_at_its_knee_in_any_unit(unit):
    """The first stops at its knee 8. The second's margin 50 - 8 - 5 - 2x meets its cost 1 + 5 (2x - 5) at 61 / 12."""
    m = pg.models.peak_load([50], 1 / unit, [2, 5], [0, 1], 1, 5 / unit, [8 * unit, 5 * unit])
    results = pg.solve(m, find="all", pure=True)
    assert results.status == "solved"
    assert [capacities(m, e) for e in results.equilibria] == [approx([8 * unit, 61 / 12 * unit])]


def test_a_near_tie_is_no_kink():
    """Both stop at their knees, where the lowest price misses a firm's level by 1e-9. Checked in rationals."""
    m = pg.models.peak_load([32, 35, 30, 33], 1e-4, [4, 4], [0, 1], [4, 1], [2e-3, 5e-4], [7e4, 11e4], [0.5, 3, 3, 1])
    results = pg.solve(m, find="all", pure=True)
    assert results.status == "solved"
    for found in (results.equilibrium, pg.models.peak_load_local_equilibria(m)[0]):
        assert capacities(m, found) == approx([69999.99999782, 109999.99999591], abs=1e-7)


@pytest.mark.parametrize("unit", [1e-3, 1, 1e8])
def test_the_optimum_in_any_unit(unit):
    """One scenario: the planner books until the price 20 - x meets 2 + 1 + 3 (x - 5), at 8."""
    best = pg.models.peak_load_optimum(pg.models.peak_load([20], 1 / unit, [2, 19], [0, 1], 1, 3 / unit, 5 * unit))
    assert (best.welfare, best.capacities[0], best.booking_prices[0]) == approx((90.5 * unit, 8 * unit, 10))


def test_the_optimum_on_a_wide_parabola():
    """The price 9 - x meets 3 + 3 (x - 4)**2 / 4 at x = 4 + (2 sqrt(7) - 2) / 3."""
    m = pg.models.peak_load([9], 1, [2, 8], [0, 1], 1, 3, 5)
    m.smoothing = 1
    assert pg.models.peak_load_optimum(m).capacities[0] == approx(4 + (2 * 7**0.5 - 2) / 3)


def test_a_list_is_refused_with_the_edit_that_rules_it_out():
    m = pg.models.peak_load([11, 30], 1, [2, 5], [0, 1], 1, 1)
    m.firm[0].capacity.setub(3)
    with pytest.raises(pg.GameError, match="only Params have changed"):
        pg.solve(m, find="all", pure=True)
