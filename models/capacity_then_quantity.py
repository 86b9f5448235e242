"""Two firms build capacity, see what the other has built, and then choose how much to sell within it.

Neither builds more than it will use, so the play is that of Cournot firms who bear both costs at once: a firm with the
total unit cost c, against a rival with r, builds (INTERCEPT - 2c + r) / 3.
"""

import pyomo.environ as pyo

import pyomo_games as pg

INTERCEPT = 60
BUILDING_COSTS = {"north": 14, "south": 15}
RUNNING_COSTS = {"north": 4, "south": 6}

model = m = pyo.ConcreteModel()
m.firm = pg.Player(list(BUILDING_COSTS))
m.seller = pg.Player(list(BUILDING_COSTS), stage=2, continues=m.firm)
for name, firm in m.firm.items():
    firm.capacity = pyo.Var(bounds=(0, INTERCEPT))
    firm.profit = pyo.Objective(expr=-BUILDING_COSTS[name] * firm.capacity, sense=pyo.maximize)
    m.seller[name].sales = pyo.Var(within=pyo.NonNegativeReals)
m.price = pyo.Expression(expr=INTERCEPT - sum(m.seller[:].sales))
for name, seller in m.seller.items():
    seller.limit = pyo.Constraint(expr=seller.sales <= m.firm[name].capacity)
    seller.profit = pyo.Objective(expr=(m.price - RUNNING_COSTS[name]) * seller.sales, sense=pyo.maximize)

if __name__ == "__main__":
    print(pg.solve(m).equilibrium)
