"""Cases in which a solver, called plainly, reports a wrong answer as optimal."""

import math
import sys

import numpy as np
import pyomo.environ as pyo
import pyscipopt
import pytest
from games import cournot, maximize, players

import pyomo_games as pg
from pyomo_games.engines.threads import on_a_lasting_thread

ENGINES = ["auto", "highs", "scip", "appsi_highs", "scip_direct"]


def lone_player():
    m = pyo.ConcreteModel()
    m.p = pg.Player([0])
    return m, m.p[0]


def saddle():
    m, p = lone_player()
    p.x, p.y = pyo.Var(bounds=(0, 1)), pyo.Var(bounds=(0, 1))
    p.cost = pyo.Objective(expr=-p.x * p.y)
    return m


def test_a_nonconvex_reply_is_global_or_refused():
    assert pg.solve(saddle()).equilibrium.payoffs[0] == pytest.approx(-1)
    with pytest.raises(pg.GameError, match="'highs' cannot solve .* not convex"):
        pg.solve(saddle(), engine="highs")


@pytest.mark.parametrize("engine", ["auto", "scip"])
def test_a_stationary_point_is_not_taken_for_a_minimum(engine):
    m, (x,) = players(1, bounds=(-1, 2))
    m.p[0].cost = pyo.Objective(expr=-(x**2))
    pg.solve(m, engine=engine)
    assert x.value == 2


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_no_gap_hides_behind_a_large_constant_or_small_units(engine, scale):
    for seed in range(4):
        random = np.random.default_rng(seed)
        weights = random.integers(50, 100, 14)
        values = weights + random.integers(0, 4, 14)
        m, p = lone_player()
        p.x = pyo.Var(range(14), within=pyo.Binary)
        p.limit = pyo.Constraint(expr=sum(int(w) * p.x[j] for j, w in enumerate(weights)) <= 500)
        maximize(m, scale * (1e7 + sum(int(v) * p.x[j] for j, v in enumerate(values))))
        assert pg.solve(m, engine=engine).status == "solved"
        picks = np.arange(2**14)[:, None] >> np.arange(14) & 1
        assert values @ [x.value for x in p.x.values()] == (picks @ values)[picks @ weights <= 500].max()


@pytest.mark.parametrize("engine", ["auto", "highs", "scip"])
def test_a_big_m_gives_no_output_without_a_setup(engine):
    m, p = lone_player()
    p.setup, p.make = pyo.Var(range(3), within=pyo.Binary), pyo.Var(range(3), within=pyo.NonNegativeReals)
    p.rows = pyo.ConstraintList()
    for t in range(3):
        p.rows.add(p.make[t] <= 1e9 * p.setup[t])
    p.sold = pyo.Var()
    p.rows.add(p.sold == sum(p.make.values()))
    maximize(m, 3 * p.sold - sum((20 + t) * p.setup[t] for t in range(3)))
    p.rows.add(p.sold <= 10)
    results = pg.solve(m, engine=engine)
    assert (results.status, results.equilibrium.welfare) == ("solved", pytest.approx(10))


@pytest.mark.parametrize("engine", ["auto", "highs", "scip"])
@pytest.mark.parametrize("unit", [1e-12, 1])
def test_a_row_that_is_missed_by_a_hair_is_not_met(engine, unit):
    m, p = lone_player()
    p.x = pyo.Var(range(3), within=pyo.Binary)
    p.limit = pyo.Constraint(
        expr=unit * (500_000_001 * p.x[0] + 500_000_000 * p.x[1] + 499_999_998 * p.x[2]) <= unit * 1e9
    )
    assert pg.solve(maximize(m, 5 * p.x[0] + 4 * p.x[1] + p.x[2]), engine=engine).equilibrium.welfare == 6


def test_the_continuous_part_of_a_mixed_integer_reply_has_all_its_digits():
    m = cournot(bounds=(0, 80))
    for p in m.p.values():
        p.open = pyo.Var(within=pyo.Binary)
        p.needs = pyo.Constraint(expr=p.x <= 80 * p.open)
        p.payoff.expr -= 100 * p.open
    pg.solve(m)
    assert [p.x.value for p in m.p.values()] == pytest.approx([30, 30], abs=1e-9)
    with pytest.raises(pg.GameError, match="quadratic with integer variables"):
        pg.solve(m, engine="highs")


def test_a_nonlinear_reply_has_all_its_digits():
    m, p = lone_player()
    p.x, p.y = pyo.Var(bounds=(0, 5)), pyo.Var(bounds=(0, 5))
    p.disc = pyo.Constraint(expr=p.x**2 + p.y**2 <= 3)
    assert pg.solve(maximize(m, pyo.log(p.x) + 2 * pyo.log(p.y))).status == "solved"
    assert (p.x.value, p.y.value) == pytest.approx((1, math.sqrt(2)), abs=1e-10)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("domain", [pyo.NonNegativeReals, pyo.NonNegativeIntegers])
def test_unbounded_and_infeasible_players_are_told_apart(engine, domain):
    m, p = lone_player()
    p.x, p.y = pyo.Var(within=domain), pyo.Var(within=domain)
    p.row = pyo.Constraint(expr=p.x - p.y <= 1)
    maximize(m, p.x)
    with pytest.raises(pg.GameError, match=r"(?s)'p\[0\]' is unbounded.*Bound 'p\[0\].x'"):
        pg.solve(m, engine=engine)
    p.other = pyo.Constraint(expr=p.x - p.y >= 2)
    with pytest.raises(pg.GameError, match=r"'p\[0\]' is infeasible"):
        pg.solve(m, engine=engine)


@pytest.mark.parametrize("payoff", [lambda x: pyo.log(1 + x), pyo.sqrt, lambda x: x**3, lambda x: x * x, pyo.exp])
def test_an_unbounded_nonlinear_player_is_never_solved(payoff):
    m, (x,) = players(1, within=pyo.NonNegativeReals)
    with pytest.raises(pg.GameError, match="unbounded"):
        pg.solve(maximize(m, payoff(x)), engine="scip", time_limit=20)


def test_highs_works_between_the_users_own_solves_with_other_threads():
    plain = pyo.ConcreteModel()
    plain.x = pyo.Var(bounds=(0, 1))
    plain.cost = pyo.Objective(expr=plain.x)
    for _ in range(2):
        pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(plain, options={"threads": 2}))
        assert pg.solve(cournot(), engine="highs").equilibrium.welfare == pytest.approx(1800)


def test_a_solver_that_proves_no_global_optimum_gives_no_proof(monkeypatch):
    monkeypatch.setattr("pyomo_games.engines.bridge._GLOBAL", ())
    m = saddle()
    results = pg.solve(m, engine="scip_direct")
    assert (results.status, pyo.check_optimal_termination(results)) == ("unproven", False)
    assert "global" in results.message
    assert pg.verify(m, engine="scip_direct").is_equilibrium is None


def test_a_dual_suffix_does_not_upset_an_integer_game():
    m = cournot(within=pyo.Integers, bounds=(0, 80))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert pg.solve(m, engine="scip").status == "solved"


@pytest.mark.parametrize("seed", range(24))
def test_the_units_of_continuous_variables_do_not_change_a_reply(seed):
    """Each product earns a q - b q^2 up to a capacity, less a fixed charge, so the optimum has a closed form."""
    random = np.random.default_rng(seed)
    m, p = lone_player()
    p.q, p.open = pyo.Var(range(3), within=pyo.NonNegativeReals), pyo.Var(range(3), within=pyo.Binary)
    p.rows = pyo.ConstraintList()
    payoff = expected = 0
    for j in range(3):
        a, b, most, charge = (int(random.integers(*ends)) for ends in ((10, 20), (0, 3), (3, 9), (5, 40)))
        unit = 10.0 ** int(random.integers(-5, 11))
        p.rows.add(p.q[j] <= 100 * unit * p.open[j])
        p.rows.add(p.q[j] <= most * unit)
        payoff += a * p.q[j] / unit - b * (p.q[j] / unit) ** 2 - charge * p.open[j]
        best = min(most, a / (2 * b)) if b else most
        expected += max(0, a * best - b * best**2 - charge)
    results = pg.solve(maximize(m, payoff))
    assert (results.status, results.equilibrium.welfare) == ("solved", pytest.approx(expected))


def test_a_point_beside_a_pole_is_not_certified():
    m, p = lone_player()
    p.x, p.y = pyo.Var(bounds=(-1, 2)), pyo.Var(bounds=(0, 1))
    with pytest.raises(pg.GameError, match=r"(?s)unbounded.*'p\[0\].x'.*division by zero"):
        pg.solve(maximize(m, 1 / p.x + p.y))


def test_a_huge_but_bounded_payoff_is_not_called_unbounded():
    m, p = lone_player()
    p.x, p.y = pyo.Var(bounds=(0, 60)), pyo.Var(bounds=(0, 1))
    assert pg.solve(maximize(m, pyo.exp(p.x) + p.y), method="best_response").status == "solved" and p.x.value == 60


@pytest.mark.parametrize("engine", ["auto", "scip", "scip_direct"])
def test_products_of_integers_that_presolving_makes_binary(engine):
    """SCIP's defaults give 9. The best of the 72 points is (0, 1, 3, 1)."""
    m, p = lone_player()
    p.x = x = pyo.Var(range(4), within=pyo.Integers, bounds=lambda _, i: (0, (2, 2, 3, 1)[i]))
    p.first = pyo.Constraint(expr=-3 * x[1] * x[3] + 4 * x[0] + x[2] <= 3)
    p.second = pyo.Constraint(expr=-3 * x[1] * x[3] + x[1] - 2 * x[3] <= 0)
    p.third = pyo.Constraint(expr=4 * x[1] - 3 * x[2] + 3 * x[3] <= 0)
    p.gain = pyo.Objective(expr=2 * x[0] + 3 * x[1] + 3 * x[2], sense=pyo.maximize)
    assert pg.solve(m, engine=engine).equilibrium.payoffs[0] == pytest.approx(12)


@pytest.mark.skipif(sys.platform != "linux", reason="the LP solver's stream is silenced with GNU's library only")
def test_the_remarks_of_scips_lp_solver_are_silenced_only_during_a_call(capfd):
    def solve_too_finely():
        model = pyscipopt.Model()
        model.hideOutput()
        model.setParams({"numerics/dualfeastol": 1e-13, "presolving/maxrounds": 0})
        x, y = model.addVar(obj=-1), model.addVar(obj=-1)
        model.addConss([2 * x + y <= 4, x + 3 * y <= 5])
        model.optimize()

    on_a_lasting_thread(solve_too_finely)()
    assert not capfd.readouterr().err
    solve_too_finely()
    assert "tolerance" in capfd.readouterr().err
