"""`games.welfare`: what two investors could earn together, from SCIP, beside their equilibrium."""

import pyomo.environ as pyo

import pyomo_games as pg

m = pg.models.knapsack(values=[[9, 6, 5], [9, 5, 6]], interactions=[[-2, 0, 0], [-5, 0, 0]], weights=1, budgets=[1, 1])

cooperative = pyo.TransformationFactory("games.welfare").create_using(m)
pyo.assert_optimal_termination(pyo.SolverFactory("scip_direct").solve(cooperative))

outcome = pg.read_back(cooperative)
print(outcome)
print("Welfare in equilibrium:", pg.solve(m).equilibrium.welfare)
