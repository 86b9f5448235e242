"""`games.mip_nash`: a mixed equilibrium as a feasible point of a MILP, from HiGHS."""

import pyomo.environ as pyo

import pyomo_games as pg

# The first player wants to be alone at a site, and the second to be with the first.
m = pg.models.knapsack(values=[[6, 5], [1, 1]], interactions=[[-4, -4], [1, 3]], weights=1, budgets=[1, 1])

master = pyo.TransformationFactory("games.mip_nash").create_using(m)
pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(master))

outcome = pg.read_back(master)
print(outcome)
