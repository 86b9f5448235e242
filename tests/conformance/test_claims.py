"""Ordinary games on which a solver's word alone gives a wrong claim."""

import subprocess
import sys

import pyomo.environ as pyo
import pytest
from pytest import approx

import pyomo_games as pg


def duopoly(price, bounds):
    m = pyo.ConcreteModel()
    m.firm = pg.Player([0, 1])
    for firm in m.firm.values():
        firm.q = pyo.Var(bounds=bounds)
    for firm in m.firm.values():
        firm.profit = pyo.Objective(expr=(price(m.firm[0].q + m.firm[1].q) - 10) * firm.q, sense=pyo.maximize)
    return m


def sales(m, **options):
    results = pg.solve(m, **options)
    assert results.status == "solved" and len(results.equilibria) == 1
    return [firm.q.value for firm in m.firm.values()]


def test_a_pole_at_a_bound_is_never_solved():
    try:
        assert not pg.solve(duopoly(lambda total: 100 * total**-3, (0, 1e6)), time_limit=20).equilibria
    except pg.GameError as error:
        assert "unbounded" in str(error) or "undefined" in str(error)


def test_wide_bounds_hide_no_equilibrium():
    m = duopoly(lambda total: 100 * total**-0.5, (1e-3, 1e9))
    assert sales(m, find="all", pure=True) == approx([28.125] * 2)


def test_a_price_floor_is_not_unbounded():
    assert sales(duopoly(lambda total: (100 - total + abs(100 - total)) / 2, (0, None))) == approx([30, 30], rel=1e-4)


@pytest.mark.parametrize("slow", [pyo.log, pyo.sqrt])
def test_a_slow_gain_beside_terms_that_cancel_is_never_solved(slow):
    m = pyo.ConcreteModel()
    m.firm = f = pg.Player()
    f.sales, f.purchases = pyo.Var(bounds=(1, None)), pyo.Var()
    f.covered = pyo.Constraint(expr=f.sales <= f.purchases)
    f.profit = pyo.Objective(expr=slow(f.sales) + f.sales - f.purchases, sense=pyo.maximize)
    try:
        results = pg.solve(m, time_limit=2)
        assert results.status in ("unproven", "not_found")
    except pg.GameError as error:
        assert "unbounded" in str(error)


@pytest.mark.parametrize("held", ["constraint", "block", "list"])
def test_what_a_player_reaches_outside_the_solved_block_counts(held):
    m = pyo.ConcreteModel()
    m.game, m.rules = duopoly(lambda total: 100 - total, (0, 100)), pyo.Block()
    m.rules.cap = pyo.Constraint(expr=m.game.firm[0].q <= 10)
    if held == "list":
        m.game.firm[0].rules = pyo.Block()
        m.game.firm[0].rules.caps = pyo.Reference([m.rules.cap])
    else:
        m.game.firm[0].rules = pyo.Reference(m.rules.cap if held == "constraint" else m.rules)
    assert sales(m.game) == approx([10, 40])
    m.rules.cap.deactivate()
    assert sales(m.game) == approx([30, 30])


THREADS = """
import threading
from concurrent.futures import ThreadPoolExecutor
import pyomo.environ as pyo
import pyomo_games as pg

def request(worth, engine):
    m = pyo.ConcreteModel()
    m.firm = firm = pg.Player()
    firm.enters, firm.ads = pyo.Var(within=pyo.Binary), pyo.Var(bounds=(0, 90))
    firm.link = pyo.Constraint(expr=firm.ads <= 90 * firm.enters)
    firm.profit = pyo.Objective(expr=worth * pyo.log(1 + firm.ads) - firm.ads - 20 * firm.enters, sense=pyo.maximize)
    status = pg.solve(m, engine=engine).status
    answers.append(status == "solved" and abs(firm.ads.value - (worth - 1)) < 1e-2)

answers = []
for number in range(500):
    thread = threading.Thread(target=request, args=(30, "scip" if number % 5 == 0 else "auto"))
    thread.start()
    thread.join()
with ThreadPoolExecutor(8) as pool:
    list(pool.map(request, range(25, 73), ["scip", "auto"] * 24))
print(sum(answers))
"""


def test_many_threads_neither_crash_nor_mix_their_answers():
    done = subprocess.run([sys.executable, "-c", THREADS], capture_output=True, text=True, timeout=400)
    assert (done.returncode, done.stdout, done.stderr) == (0, "548\n", "")
