"""`games.kkt`: optimality conditions, through Pyomo's own `mpec.simple_nonlinear` to SCIP."""

import pyomo.environ as pyo

import pyomo_games as pg

m = pg.models.differentiated_oligopoly(intercepts=[100, 100], slopes=1, unit_costs=10, quadratic_costs=0, capacities=80)
m.quota = pyo.Constraint(expr=m.total <= 40)

conditions = pyo.TransformationFactory("games.kkt").create_using(m)
pyo.TransformationFactory("mpec.simple_nonlinear").apply_to(conditions)
pyo.assert_optimal_termination(pyo.SolverFactory("scip_direct").solve(conditions))

outcome = pg.read_back(conditions)
print(outcome)
print(f"A unit of quota is worth {pyo.value(conditions.games.multiplier[conditions.quota]):.3f}")
