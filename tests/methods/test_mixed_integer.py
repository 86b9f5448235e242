import itertools
import time

import numpy as np
import pyomo.environ as pyo
import pytest
from industrial_games import batteries, breweries, generators, mills, stock_gain
from pytest import approx

import pyomo_games as pg


@pytest.mark.parametrize(
    "build", [lambda: breweries(0, 3, 2, 5), lambda: batteries(0, 3, 6), lambda: mills(0, 2, 2, 7)]
)
def test_stock_scip_confirms_an_industrial_equilibrium(build):
    results = pg.solve(m := build())
    assert (results.status, results.method) == ("solved", "mixed_integer") and pg.verify(m)
    for name, payoff in results.equilibrium.payoffs.items():
        assert stock_gain(m, name) <= results.equilibrium.regrets[name] + 1e-6 * payoff + 1e-3
        assert results.equilibrium.regrets[name] <= 1e-6 * max(1, payoff)


def test_a_gate_of_1e9_is_as_good_as_a_tight_one():
    results = pg.solve(m := breweries(0, 2, 1, 8, big_m=1e9))
    tight = breweries(0, 2, 1, 8)
    for variable in tight.component_data_objects(pyo.Var):
        variable.set_value(m.find_component(variable.name).value, skip_validation=True)
    assert results.status == "solved" and all(stock_gain(tight, firm.name) < 0.01 for firm in m.firm.values())


def test_the_answer_does_not_depend_on_the_threads():
    m = generators(1, 3, 3, 8)
    one, three = (pg.solve(m, threads=threads, load_solutions=False).to_frame() for threads in (1, 3))
    assert one.equals(three)


def test_a_loose_tolerance_reports_a_regret_that_holds():
    results = pg.solve(m := generators(2, 3, 3, 8), tolerance=3e-2)
    for name, regret in results.equilibrium.regrets.items():
        assert stock_gain(m, name) - 0.05 <= regret <= 3e-2 * results.equilibrium.payoffs[name]


def test_verify_finds_what_stock_scip_gains():
    pg.solve(m := generators(3, 2, 3, 8))
    for variable in m.firm[0].component_data_objects(pyo.Var):
        variable.value = 0
    verdict = pg.verify(m)
    assert verdict.is_equilibrium is False
    assert list(verdict.regrets.values()) == approx([stock_gain(m, name) for name in verdict.regrets], rel=1e-4)


def test_a_warm_start_at_an_equilibrium_stays_there():
    first = pg.solve(m := generators(4, 3, 3, 8), tolerance=1e-2).equilibrium
    again = pg.solve(m, tolerance=2e-2, warmstart=True).equilibrium
    assert dict(again.payoffs) == approx(dict(first.payoffs))
    m.firm[1].out[0, 0].value = 1e9
    assert pg.solve(m, warmstart=True).status == "solved"


def chase(size=12):
    """A hunter wants the hider's site. Each also runs machines, which make it large."""
    m = pyo.ConcreteModel()
    m.p = pg.Player([0, 1])
    for p in m.p.values():
        p.left, p.on = pyo.Var(within=pyo.Binary), pyo.Var(range(size), within=pyo.Binary)
        p.make, p.sell = pyo.Var(range(size), bounds=(0, 9)), pyo.Var(range(size), bounds=(0, 9))
        p.gate = pyo.Constraint(range(size), rule=lambda p, k: p.make[k] <= 9 * p.on[k])
        p.flow = pyo.Constraint(expr=sum(p.sell.values()) == sum(p.make.values()))
    a, b = m.p[0].left, m.p[1].left
    for p, sign in zip(m.p.values(), (1, -1), strict=True):
        works = sum((6 - p.sell[k]) * p.sell[k] - (k + 1) * p.on[k] for k in range(size))
        p.goal = pyo.Objective(expr=works + sign * 10 * (a * b + (1 - a) * (1 - b)), sense=pyo.maximize)
    return m


def test_where_replies_cycle_a_mixed_equilibrium_is_found():
    results = pg.solve(m := chase(), load_solutions=False)
    works = max(6 * 9 * k - (9 * k) ** 2 / 12 - k * (k + 1) / 2 for k in range(5))
    assert (results.status, results.method) == ("solved", "sgm")
    assert [results.equilibrium.value(p.left) for p in m.p.values()] == approx([0.5, 0.5], abs=1e-4)
    assert list(results.equilibrium.payoffs.values()) == approx([works + 5, works - 5], rel=1e-5)


def test_a_time_limit_gives_the_closest_profile_with_proved_regrets(tmp_path):
    m, start = breweries(0, 3, 6, 12), time.perf_counter()
    results = pg.solve(m, time_limit=3)
    assert time.perf_counter() - start < 30 and results.status == "not_found" and not results.equilibria
    assert m.firm[0].sell[0, 0].value is None and "closest profile" in str(results)
    saved = pg.read_results(results.to_json(), m).closest
    assert dict(saved.regrets) == dict(results.closest.regrets) and saved.value(m.firm[0].profit) == approx(
        saved.payoffs[m.firm[0]]
    )
    results.closest.load()
    assert all(pyo.value(row.slack()) > -1e-6 for row in m.component_data_objects(pyo.Constraint))


def test_the_closest_profile_of_a_game_without_a_pure_equilibrium():
    tables = np.array([[[3, 0], [0, 1]], [[0, 2], [5, 0]]])
    results = pg.solve(m := pg.models.normal_form(*tables), pure=True)
    regrets = np.maximum(tables[0].max(axis=0) - tables[0], tables[1].max(axis=1)[:, None] - tables[1])
    assert results.status == "no_equilibrium" and results.closest.regret == regrets.min() == 1
    assert pg.verify(m, results.closest).regret == 1


def test_a_best_equilibrium_has_its_bound():
    m = pg.models.normal_form([[4, 0], [3, 2]], [[4, 3], [0, 2]])
    assert [pg.solve(m, find=find, pure=True).bound for find in ("best", "worst", "one")] == [8, 4, None]


def test_a_firm_without_a_plan_or_a_limit_is_named():
    m = generators(0, 3, 3, 8)
    m.firm[1].must = pyo.Constraint(expr=m.firm[1].sales[2] >= 1e4)
    with pytest.raises(pg.GameError, match=r"'firm\[1\]' is infeasible"):
        pg.solve(m)
    m.firm[1].must.deactivate()
    m.firm[2].gift = pyo.Var(within=pyo.NonNegativeReals)
    m.firm[2].profit.expr += m.firm[2].gift
    with pytest.raises(pg.GameError, match=r"'firm\[2\]' is unbounded"):
        pg.solve(m)


def test_a_shared_limit_is_kept():
    m = generators(5, 3, 3, 6)
    m.line = pyo.Constraint(range(6), rule=lambda m, t: sum(f.sales[t] for f in m.firm.values()) <= 300)
    assert pg.solve(m).status == "solved" and all(row.slack() > -1e-6 for row in m.line.values())
    assert all(stock_gain(m, f.name) < 0.1 for f in m.firm.values())


def test_the_potential_of_a_larger_game_is_maximised():
    random = np.random.default_rng(0)
    intercepts, fees, costs = random.uniform(20, 30, 3), random.uniform(10, 40, (3, 3)), random.uniform(5, 9, (3, 3))
    m = pg.models.lot_sizing(intercepts, [1] * 3, fees, costs)
    results, best, wanted = pg.solve(m, method="potential"), -np.inf, None
    for setups in np.reshape(list(itertools.product((0, 1), repeat=9)), (-1, 3, 3)):
        unit = np.minimum.accumulate(np.where(setups, costs, np.inf), axis=1)
        price = np.minimum(
            ((intercepts + np.sort(unit, axis=0).cumsum(axis=0)) / [[2], [3], [4]]).min(axis=0), intercepts
        )
        sales = np.maximum(price - unit, 0)
        value = ((sales**2).sum() + (sales.sum(axis=0) ** 2).sum()) / 2 - (fees * setups).sum()
        best, wanted = (value, setups) if value > best else (best, wanted)
    assert results.status == "solved" and not results.message
    assert [[variable.value for variable in firm.setup.values()] for firm in m.firm.values()] == wanted.tolist()
