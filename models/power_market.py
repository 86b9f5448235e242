"""Generators with start-up costs who take the price as given, and a load that must be met. The figures are made up.

No prices make every generator content with a plan that meets the load, so there is no equilibrium. The closest profile
is the plan of least cost at the convex-hull prices. A generator's regret there is the payment that makes it whole.

pyomo-games solve models/power_market.py
"""

import pyomo.environ as pyo

import pyomo_games as pg

LOAD = {1: 240, 2: 310, 3: 520, 4: 610, 5: 450, 6: 280}
PLANTS = {
    "coal": {"least": 150, "most": 350, "fuel": 20, "start_up": 4000},
    "gas": {"least": 80, "most": 220, "fuel": 35, "start_up": 1500},
    "peaker": {"least": 20, "most": 120, "fuel": 70, "start_up": 200},
}

# The model that a generator already has: when to run, and how much, at a forecast of the prices.
plan = pyo.ConcreteModel()
plan.hours = pyo.RangeSet(6)
plan.price = pyo.Param(plan.hours, initialize=40, mutable=True)
plan.least, plan.most, plan.fuel, plan.start_up = (pyo.Param(initialize=0, mutable=True) for _ in range(4))
plan.on = pyo.Var(plan.hours, within=pyo.Binary)
plan.starts = pyo.Var(plan.hours, within=pyo.Binary)
plan.output = pyo.Var(plan.hours, within=pyo.NonNegativeReals)
plan.floor = pyo.Constraint(plan.hours, rule=lambda m, t: m.output[t] >= m.least * m.on[t])
plan.ceiling = pyo.Constraint(plan.hours, rule=lambda m, t: m.output[t] <= m.most * m.on[t])
plan.starting = pyo.Constraint(plan.hours, rule=lambda m, t: m.starts[t] >= m.on[t] - (m.on[t - 1] if t > 1 else 0))
plan.profit = pyo.Objective(
    expr=sum((plan.price[t] - plan.fuel) * plan.output[t] - plan.start_up * plan.starts[t] for t in plan.hours),
    sense=pyo.maximize,
)

model = pg.compete(plan, list(PLANTS), data=PLANTS)
model.market = pg.Market(plan.hours, sales="output", price="price", demand=LOAD)

if __name__ == "__main__":
    results = pg.solve(model, find="closest")
    print(results)
    print("prices:", [round(results.closest.value(price), 2) for price in model.market.price.values()])
    print("lost profits:", {name: round(regret, 2) for name, regret in results.closest.regrets.items()})
