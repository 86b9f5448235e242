import runpy
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pytest import approx
from staged_games import capacities, chains

import pyomo_games as pg


def gallery(name):
    return runpy.run_path(str(Path(__file__).parents[2] / "models" / f"{name}.py"))["m"]


def test_capacity_then_quantity_is_cournot_at_the_total_costs():
    m = gallery("capacity_then_quantity")
    results = pg.solve(m)
    built = [(60 - 2 * 18 + 21) / 3, (60 - 2 * 21 + 18) / 3]
    assert results.status == "solved"
    assert [firm.capacity.value for firm in m.firm.values()] == approx(built)
    assert [seller.sales.value for seller in m.seller.values()] == approx(built)
    assert results.equilibrium.welfare == approx(built[0] ** 2 + built[1] ** 2)
    assert "then, as seller[north]: sales = 15" in str(results.equilibrium)


def test_a_threat_sustains_the_cooperation_of_carvalho_et_al():
    m = gallery("tacit_collusion")
    results = pg.solve(m, find="best")
    assert results.status == "solved"
    for n in m.firm:
        assert (m.firm[n].sales.value, m.later[n].sales.value) == approx((0.1, 8), abs=1e-5)
        assert results.equilibrium.payoffs[m.firm[n]] == approx(2 + 15)


def test_without_set_up_costs_there_is_no_threat_and_cheating_gains_a_quarter():
    m = gallery("tacit_collusion")
    for n in m.firm:
        m.firm[n].sales.value, m.firm[n].stock.value = 0.1, 0
        m.later[n].sales.value = m.later[n].made.value = 8
        m.later[n].setup.fix(1)
    verdict = pg.verify(m)
    assert verdict.is_equilibrium is False
    assert verdict.regrets[m.firm[1]] == approx(0.25)


def test_forward_sales_give_the_outputs_of_allaz_and_vila():
    """Each firm makes two fifths of the margin of 20, and sells half of that ahead."""
    m = pyo.ConcreteModel()
    m.firm, m.spot = pg.Player([0, 1]), pg.Player([0, 1], stage=2)
    for n in m.firm:
        m.firm[n].ahead, m.spot[n].made = pyo.Var(), pyo.Var(within=pyo.NonNegativeReals)
    price = 30 - sum(m.spot[:].made)
    for firm, spot in zip(m.firm.values(), m.spot.values(), strict=True):
        spot.profit = pyo.Objective(expr=price * (spot.made - firm.ahead) - 10 * spot.made, sense=pyo.maximize)
        firm.profit = pyo.Objective(expr=(price - 10) * spot.made, sense=pyo.maximize)
    assert pg.solve(m).status == "solved"
    assert [m.firm[0].ahead.value, m.spot[1].made.value] == approx([4, 8])


def test_a_first_move_without_a_payoff_of_its_own():
    """Free capacity commits a firm to nothing, so its rival leads: it builds 12 - 6, and leaves half of the rest."""
    m = capacities([0, 6])
    m.firm[0].cost.expr = 0
    assert pg.solve(m).equilibrium.value(m.seller[0].sales) == approx((24 - 6) / 2)


def test_a_second_stage_without_a_pure_equilibrium_is_named():
    m = pyo.ConcreteModel()
    m.first = pg.Player([0, 1])
    m.second = pg.Player([0, 1], stage=2, continues=m.first)
    for player in (*m.first.values(), *m.second.values()):
        player.x = pyo.Var(within=pyo.Binary)
    match = m.first[0].x * (2 * m.second[0].x - 1) * (2 * m.second[1].x - 1)
    for n in m.first:
        m.first[n].cost = pyo.Objective(expr=5 * m.first[n].x)
        m.second[n].cost = pyo.Objective(expr=match if n else -match)
    results = pg.solve(m)
    assert results.status == "no_equilibrium" and "after first[0].x = 1" in results.message


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (lambda m: {"follows": m.maker[0]}, "stage=2"),
        (lambda m: {"stage": 2, "continues": m.retailer[0]}, "not an active player of stage 1"),
        (lambda m: {"stage": 2, "follows": m.maker[0], "continues": m.maker[1]}, "both"),
    ],
)
def test_a_wrong_relation_is_refused(options, message):
    m = chains([1, 2])
    with pytest.raises(pg.GameError, match=message):
        m.other = pg.Player(**options(m))
        m.other.x = pyo.Var(bounds=(0, 1))
        m.other.cost = pyo.Objective(expr=m.other.x)
        pg.solve(m)
