"""Big-Ms that nothing shrinks, against one linear program for each choice of the binaries."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

import pyomo_games as pg

NODES = range(5)
LINES = [(0, 1), (0, 2), (0, 4), (1, 2), (1, 3), (2, 3), (2, 4), (3, 4)]
INCIDENCE = np.array([[(i == n) - (j == n) for n in NODES] for i, j in LINES], dtype=float)


def _grid(admittance, cost, fee):
    """A line that is built carries a flow in proportion to the difference of its ends' angles, which have no bounds."""
    m, lines = pyo.ConcreteModel(), range(len(LINES))
    m.owner = f = pg.Player()
    f.flow, f.built = pyo.Var(lines), pyo.Var(lines, within=pyo.Binary)
    f.angle, f.made, f.rules = pyo.Var(NODES), pyo.Var(NODES, bounds=(-50, 80)), pyo.ConstraintList()
    f.rules.add(f.angle[0] == 0)
    for (k, (i, j)), sign in itertools.product(enumerate(LINES), (1, -1)):
        f.rules.add(sign * f.flow[k] <= 60 * f.built[k])
        f.rules.add(sign * (f.flow[k] - admittance[k] * (f.angle[i] - f.angle[j])) <= 1e9 * (1 - f.built[k]))
    for n in NODES:
        f.rules.add(f.made[n] == sum(INCIDENCE[k, n] * f.flow[k] for k in lines))
    f.cost = pyo.Objective(expr=sum(cost[n] * f.made[n] for n in NODES) + sum(fee[k] * f.built[k] for k in lines))
    return m


def _least_cost(admittance, cost, fee, built):
    flows = (admittance * built)[:, None] * INCIDENCE
    made = INCIDENCE.T @ flows
    sides = [60] * 2 * len(LINES) + [80] * len(NODES) + [50] * len(NODES)
    return linprog(cost @ made, np.vstack([flows, -flows, made, -made]), sides, bounds=(None, None)).fun + fee @ built


@pytest.mark.parametrize("seed", [2, 7])
def test_line_switching_keeps_its_optimum(seed):
    random = np.random.default_rng(seed)
    data = random.uniform(5, 10, len(LINES)), random.uniform(10, 60, len(NODES)), random.uniform(50, 400, len(LINES))
    least = min(_least_cost(*data, np.array(built)) for built in itertools.product((0, 1), repeat=len(LINES)))
    results = pg.solve(_grid(*data))
    assert results.status == "solved"
    assert -results.equilibrium.welfare == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize(("level", "is_feasible"), [(3, True), (7, False)])
def test_a_big_m_does_not_loosen_a_nonlinear_row_that_is_switched_on(level, is_feasible):
    m = pyo.ConcreteModel()
    m.firm = f = pg.Player()
    f.x, f.on = pyo.Var(bounds=(0, 10), initialize=level), pyo.Var(within=pyo.Binary, initialize=1)
    f.limit = pyo.Constraint(expr=f.x**2 <= 9 + 1e9 * (1 - f.on))
    f.profit = pyo.Objective(expr=f.x + 8 * f.on, sense=pyo.maximize)
    assert bool(pg.verify(m).violations) != is_feasible
    results = pg.solve(m)
    assert results.status != "solved" or results.equilibrium.welfare == pytest.approx(11)
