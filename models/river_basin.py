"""Three firms on a river share two limits on pollution (Krawczyk and Uryasev 2000).

A limit's dual is the tax on emissions at which the firms would keep it of their own accord.

pyomo-games solve models/river_basin.py
"""

import pyomo.environ as pyo

import pyomo_games as pg

COSTS = {1: (0.10, 0.01), 2: (0.12, 0.05), 3: (0.15, 0.01)}
POLLUTION = {"upstream": {1: 3.25, 2: 1.25, 3: 4.125}, "downstream": {1: 2.2915, 2: 1.5625, 3: 2.8125}}

model = pyo.ConcreteModel()
model.firm = pg.Player(list(COSTS))
for firm in model.firm.values():
    firm.output = pyo.Var(within=pyo.NonNegativeReals)
model.price = pyo.Expression(expr=3 - 0.01 * sum(firm.output for firm in model.firm.values()))
for i, firm in model.firm.items():
    unit_cost = COSTS[i][0] + COSTS[i][1] * firm.output
    firm.profit = pyo.Objective(expr=(model.price - unit_cost) * firm.output, sense=pyo.maximize)


@model.Constraint(list(POLLUTION))
def limit(m, station):
    """It stands outside the players, so they share it."""
    return sum(POLLUTION[station][i] * firm.output for i, firm in m.firm.items()) <= 100


if __name__ == "__main__":
    equilibrium = pg.solve(model).equilibrium
    print(equilibrium)
    for station in POLLUTION:
        print(f"tax {station}: {equilibrium.dual(model.limit[station]):.4f}")
