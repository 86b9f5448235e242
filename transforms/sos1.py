"""`games.sos1`: the best of three equilibria, as SOS1 sets for SCIP with no big-M."""

import pyomo.environ as pyo

import pyomo_games as pg

# Economies of scale: either firm can hold the market alone, or they can share it.
m = pg.models.differentiated_oligopoly([30, 31], [1, 1.1], unit_costs=20, quadratic_costs=[-0.7, -0.77], capacities=12)
m.criterion = pyo.Objective(expr=m.firm[1].output, sense=pyo.maximize)

conditions = pyo.TransformationFactory("games.kkt").create_using(m)
pyo.TransformationFactory("games.sos1").apply_to(conditions)
pyo.assert_optimal_termination(pyo.SolverFactory("scip_direct").solve(conditions))

outcome = pg.read_back(conditions)
print(outcome)
