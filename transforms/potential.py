"""`games.potential`: the lot-sizing game as one MIQP for SCIP (Carvalho et al. 2017, Example 1)."""

import pyomo.environ as pyo

import pyomo_games as pg

m = pg.models.lot_sizing(intercepts=[12, 9], slopes=[1, 1], setup_costs=[[15, 5], [7, 19]], unit_costs=0)

potential = pyo.TransformationFactory("games.potential").create_using(m)
pyo.assert_optimal_termination(pyo.SolverFactory("scip_direct").solve(potential))

outcome = pg.read_back(potential)
print(outcome)
print("The potential is", round(pyo.value(potential.games.potential), 3))
