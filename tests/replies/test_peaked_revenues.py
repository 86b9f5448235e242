"""Revenues that are concave only up to a peak, or barely concave over a wide range, against a fine grid."""

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_games as pg

REVENUES = {
    "exponential": lambda x, lib: 40 * x * lib.exp(-x / 10),
    "logistic": lambda x, lib: 30 * x / (1 + lib.exp((x - 12) / 4)),
    "isoelastic": lambda x, lib: 12 * x * (x + 1) ** -0.8,
    "rises again": lambda x, lib: 40 * x * lib.exp(-x / 10) + 400 * lib.exp((x - 100) / 5),
}


def _firm(revenue, sites, capacity, least=0):
    """Each site pays a fee to open. The budget joins them and never binds."""
    m = pyo.ConcreteModel()
    m.firm = f = pg.Player()
    f.open, f.x = pyo.Var(sites, within=pyo.Binary), pyo.Var(sites, within=pyo.NonNegativeReals)
    f.most = pyo.Constraint(sites, rule=lambda f, j: f.x[j] <= capacity * f.open[j])
    f.least = pyo.Constraint(expr=f.x[0] >= least)
    f.budget = pyo.Constraint(expr=sum(f.x.values()) <= 17 * capacity)
    margins = (revenue(f.x[j], pyo) - (0.5 + j / 8) * f.x[j] - j**2 * f.open[j] for j in sites)
    f.profit = pyo.Objective(expr=sum(margins), sense=pyo.maximize)
    return m


def _best(revenue, sites, least=0):
    x = np.linspace(0, 100, 200_001)
    return sum(max(0, (revenue(x, np) - (0.5 + j / 8) * x - j**2)[x >= least * (j == 0)].max()) for j in sites)


@pytest.mark.parametrize(("name", "capacity"), [("exponential", 1e3), ("logistic", 100), ("isoelastic", 1e4)])
def test_they_are_solved_by_tangents(name, capacity):
    m = _firm(REVENUES[name], range(16), capacity)
    assert "tangents" in str(pg.describe(m))
    results = pg.solve(m)
    assert results.status == "solved"
    assert results.equilibrium.welfare == pytest.approx(_best(REVENUES[name], range(16)), rel=2e-6)


@pytest.mark.parametrize(("name", "least"), [("exponential", 25), ("rises again", 0)])
def test_a_best_plan_past_the_peak_is_found(name, least):
    results = pg.solve(_firm(REVENUES[name], range(2), 100, least))
    assert results.equilibrium.welfare == pytest.approx(_best(REVENUES[name], range(2), least), rel=2e-6)
