"""A big-M does not excuse breaking its row."""

import pyomo.environ as pyo
import pytest

import pyomo_games as pg


@pytest.mark.parametrize("big", [1e6, 1e9])
@pytest.mark.parametrize("is_shared", [False, True])
@pytest.mark.parametrize(("price", "is_feasible"), [(12.3, True), (12.4, False), (50, False)])
def test_a_row_that_is_switched_on_must_hold(big, is_shared, price, is_feasible):
    m = pyo.ConcreteModel()
    m.firm = f = pg.Player()
    f.price, f.sells = pyo.Var(bounds=(0, 100), initialize=price), pyo.Var(within=pyo.Binary, initialize=1)
    (m if is_shared else f).limit = pyo.Constraint(expr=f.price <= 12.3 + big * (1 - f.sells))
    f.profit = pyo.Objective(expr=f.price + 200 * f.sells, sense=pyo.maximize)
    verdict = pg.verify(m)
    assert (verdict.is_equilibrium, not verdict.violations) == (is_feasible, is_feasible)


def test_rounding_in_a_big_m_breaks_no_row_of_integers():
    m = pyo.ConcreteModel()
    m.firm = f = pg.Player()
    f.n, f.on = pyo.Var(within=pyo.Integers, bounds=(0, 9)), pyo.Var(within=pyo.Binary)
    f.limit = pyo.Constraint(expr=0.1 * f.n <= 0.3 + 1e9 * (1 - f.on))
    f.profit = pyo.Objective(expr=f.n + 20 * f.on, sense=pyo.maximize)
    assert pg.solve(m).equilibrium.welfare == 23
