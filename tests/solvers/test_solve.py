import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from games import cournot, maximize, pennies, random_integer_game, snapshot

import pyomo_games as pg
from pyomo_games.algebra.clock import OutOfTimeError
from pyomo_games.engines.optimizer import Optimizer
from pyomo_games.modeling.solver_interface import SolverFactory as NewSolverFactory


@pytest.mark.parametrize("factory", [pyo.SolverFactory, NewSolverFactory])
def test_both_factories_give_the_solver(factory):
    with factory("nash.sgm") as solver:
        assert solver.available()
        results = solver.solve(pennies(), options={"seed": 3}, timelimit=60)
    assert (results.method, results.status) == ("sgm", pg.Status.solved)
    assert pyo.check_optimal_termination(results)
    assert results.solver.termination_condition == pyo.TerminationCondition.optimal


def test_options_of_a_call_win_over_those_of_the_solver():
    solver = pyo.SolverFactory("nash", time_limit=0)
    solver.options["method"] = "sgm"
    assert solver.solve(pennies()).status == "not_found"
    assert solver.solve(pennies(), timelimit=60).status == "solved"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tolerence": 1e-3}, "Did you mean 'tolerance'"),
        ({"options": {"timelimt": 1}}, "Did you mean 'time_limit'"),
        ({"method": "smg"}, "Did you mean 'sgm'"),
        ({"find": "One"}, "Did you mean 'one'"),
        ({"engine": "hihgs"}, "Did you mean 'highs'"),
        ({"start": "welfar"}, "Did you mean 'welfare'"),
        ({"pure": "no"}, "True or False"),
        ({"time_limit": -1}, "seconds"),
        ({"tolerance": float("nan")}, "tolerance=nan"),
        ({"seed": 0.5}, "whole number"),
        ({"method": "sgm", "pure": True}, "may be mixed"),
        ({"method": "sgm", "find": "all"}, "one equilibrium only"),
    ],
)
def test_a_bad_option_gets_the_nearest_valid_one(options, message):
    with pytest.raises(pg.GameError, match=message):
        pyo.SolverFactory("nash").solve(pennies(), **options)


def test_a_solve_changes_only_values():
    m = cournot()
    before = snapshot(m)
    pg.solve(m, load_solutions=False)
    assert snapshot(m) == before


def test_the_same_seed_gives_the_same_result():
    first, second = (pg.solve(random_integer_game(4, 3, 6), method="sgm", seed=7).to_frame() for _ in range(2))
    assert first.equals(second)


def test_tee_shows_progress_and_nothing_else_prints(capfd):
    pg.solve(cournot(), engine="scip")
    assert capfd.readouterr() == ("", "")
    pg.solve(pennies(), tee=True)
    assert "sgm: finished" in capfd.readouterr().out


def test_describe_names_the_game_and_the_method():
    text = pg.describe(pennies())
    assert "2 players with 2 binary variables" in text
    assert "Method: best_response, because" in text


def market_split():
    """A player whose problem no solver finishes in hours (Cornuejols and Dawande 1999)."""
    weights = np.random.default_rng(0).integers(0, 100, (7, 60))
    m = pyo.ConcreteModel()
    m.p = pg.Player([0])
    p = m.p[0]
    p.x, p.miss = pyo.Var(range(60), within=pyo.Binary), pyo.Var(range(7), within=pyo.NonNegativeReals)
    p.rows = pyo.ConstraintList()
    for i, row in enumerate(weights.tolist()):
        p.rows.add(sum(w * p.x[j] for j, w in enumerate(row)) + p.miss[i] == sum(row) // 2)
    return maximize(m, -sum(p.miss.values()))


@pytest.mark.parametrize("engine", ["highs", "scip", "appsi_highs"])
def test_a_time_limit_ends_the_call_with_an_honest_status(engine):
    m = market_split()
    before = snapshot(m)
    results = pg.solve(m, engine=engine, time_limit=0.5)
    assert (results.status, results.equilibria) == ("not_found", [])
    assert results.solver.termination_condition == pyo.TerminationCondition.maxTimeLimit
    assert snapshot(m) == before


@pytest.mark.parametrize("engine", ["highs", "scip"])
def test_ctrl_c_ends_the_call_with_an_honest_status(engine):
    script = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from solvers.test_solve import *\n"
        f"print(pg.solve(market_split(), engine='{engine}', tee=True))\n"
        f"print(pg.solve(cournot(), engine='{engine}').status)"
    )
    tests = Path(__file__).parents[1]
    with subprocess.Popen([sys.executable, "-c", script], cwd=tests, stdout=subprocess.PIPE, text=True) as child:
        try:
            next(line for line in child.stdout if "started" in line)
            time.sleep(1.5)
            child.send_signal(signal.SIGINT)
            output = child.communicate(timeout=60)[0]
        finally:
            child.kill()
    assert "No equilibrium found" in output
    assert "The solve was interrupted.\n" in output and output.endswith("\nsolved\n")


def test_importing_the_package_loads_nothing_heavy():
    script = "import sys, pyomo.environ, pyomo_games; print({'numpy', 'scipy', 'pandas', 'highspy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def fishery(periods):
    """Two fleets and a logistic stock. Each period doubles the degree of the payoffs, so no global proof is quick."""
    m = pyo.ConcreteModel()
    m.fleet, m.stock = pg.Player([0, 1]), pyo.Var(range(periods + 1))
    m.stock[0].fix(100)
    for fleet in m.fleet.values():
        fleet.catch = pyo.Var(range(periods), bounds=(0, 20))
    m.growth = pyo.ConstraintList()
    for t in range(periods):
        taken = sum(fleet.catch[t] for fleet in m.fleet.values())
        m.growth.add(m.stock[t + 1] == m.stock[t] + 0.5 * m.stock[t] * (1 - m.stock[t] / 150) - taken)
    for fleet in m.fleet.values():
        gain = sum((m.stock[t] / 10 - catch / 2) * catch for t, catch in fleet.catch.items()) + m.stock[periods]
        fleet.gain = pyo.Objective(expr=gain, sense=pyo.maximize)
    return m


def test_a_point_whose_proof_is_stopped_comes_back_unproven(monkeypatch):
    m, whole = fishery(8), Optimizer.maximize

    def stopped_unless_brief(optimizer, *arguments):
        if optimizer._most_nodes is None:
            raise OutOfTimeError
        return whole(optimizer, *arguments)

    monkeypatch.setattr(Optimizer, "maximize", stopped_unless_brief)
    monkeypatch.setattr("pyomo_games.replies.certificate.GRACE", 60)
    results = pg.solve(m)
    assert results.status == "unproven" and "not proved to be global" in results.message
    # The last catch is worth a tenth of the stock less itself, and costs 1 of the final stock.
    assert m.fleet[0].catch[7].value == pytest.approx(m.stock[7].value / 10 - 1)
    assert pg.verify(m).is_equilibrium is None


def test_no_time_leaves_verdicts_and_measures_open():
    m = pg.models.normal_form([[4, 0], [6, 1]], [[4, 6], [0, 1]])
    results = pg.solve(m, find="all")
    assert pg.verify(m, results, time_limit=0).is_confirmed is not False
    measures = pg.efficiency(m, results, time_limit=0)
    assert measures.price_of_anarchy is None and "time limit" in measures.notes["competitiveness"]
