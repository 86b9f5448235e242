"""Two lot-sizing firms cooperate in one period, held to it by a threat in the next (Carvalho et al., section 8.2.1).

In period 2 a duopoly earns 15 each, and either firm alone as a monopoly is an equilibrium too. A firm that oversells in
period 1 gains a quarter, and is then shut out. So the play that is best for the poorer firm has both sell 0.1, half the
monopoly quantity, and earn 2 + 15.
"""

import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import MinExpression

import pyomo_games as pg

model = m = pyo.ConcreteModel()
m.firm = pg.Player([1, 2])
m.later = pg.Player([1, 2], stage=2, continues=m.firm)
for n in m.firm:
    firm, later = m.firm[n], m.later[n]
    firm.sales, firm.stock = pyo.Var(bounds=(0, 2.4)), pyo.Var(bounds=(0, 24))
    later.sales, later.made = pyo.Var(bounds=(0, 48)), pyo.Var(bounds=(0, 24))
    later.setup = pyo.Var(within=pyo.Binary)
    later.balance = pyo.Constraint(expr=later.sales == firm.stock + later.made)
    later.needs_setup = pyo.Constraint(expr=later.made <= 24 * later.setup)
prices = 240 - 100 * sum(m.firm[:].sales), 24 - sum(m.later[:].sales)
for n in m.firm:
    firm, later = m.firm[n], m.later[n]
    firm.profit = pyo.Objective(expr=prices[0] * firm.sales - 200 * (firm.sales + firm.stock), sense=pyo.maximize)
    later.profit = pyo.Objective(expr=prices[1] * later.sales - 49 * later.setup, sense=pyo.maximize)

totals = tuple(m.firm[n].profit.expr + m.later[n].profit.expr for n in m.firm)
m.poorer = pyo.Objective(expr=MinExpression(totals), sense=pyo.maximize)

if __name__ == "__main__":
    print(pg.solve(m, find="best").equilibrium)
