"""Five firms with rising costs sell into a market of constant elasticity (Murphy, Sherali and Soyster 1982).

pyomo-games solve models/cournot.py
"""

import pyomo.environ as pyo

import pyomo_games as pg

UNIT_COST = {1: 10, 2: 8, 3: 6, 4: 4, 5: 2}
SUPPLY_ELASTICITY = {1: 1.2, 2: 1.1, 3: 1.0, 4: 0.9, 5: 0.8}

model = pyo.ConcreteModel()
model.firm = pg.Player(list(UNIT_COST))
for firm in model.firm.values():
    firm.sales = pyo.Var(within=pyo.NonNegativeReals)

# The price is undefined where nobody sells. No start and no artificial bound is needed for that.
model.price = pyo.Expression(expr=(5000 / sum(firm.sales for firm in model.firm.values())) ** (1 / 1.1))
for i, firm in model.firm.items():
    b = SUPPLY_ELASTICITY[i]
    cost = UNIT_COST[i] * firm.sales + b / (b + 1) * 5 ** (-1 / b) * firm.sales ** ((b + 1) / b)
    firm.profit = pyo.Objective(expr=model.price * firm.sales - cost, sense=pyo.maximize)

if __name__ == "__main__":
    print(pg.solve(model).equilibrium)
    print(f"price {pyo.value(model.price):.3f}")
