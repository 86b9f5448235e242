"""`games.best_response`: what should the south sell, if the north sells 50? HiGHS answers."""

import pyomo.environ as pyo

import pyomo_games as pg

m = pyo.ConcreteModel()
m.firm = pg.Player(["north", "south"])
for firm in m.firm.values():
    firm.sales = pyo.Var(bounds=(0, 80))
m.price = pyo.Expression(expr=100 - sum(firm.sales for firm in m.firm.values()))
for firm in m.firm.values():
    firm.profit = pyo.Objective(expr=(m.price - 10) * firm.sales, sense=pyo.maximize)
m.firm["north"].sales = 50

reply = pyo.TransformationFactory("games.best_response").create_using(m, player=m.firm["south"])
pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(reply))

# The south has no regret now, but the north has, and read_back warns of it.
outcome = pg.read_back(reply)
print(outcome)
print(outcome.regrets)
