"""An ordinary one-firm planning model, turned into a game between two firms by `pg.compete`.

pyomo-games solve models/production_planning.py
"""

import pyomo.environ as pyo

import pyomo_games as pg

# The model that a firm already has: when to set up, how much to make, and when to sell it.
plan = pyo.ConcreteModel()
plan.quarters = pyo.RangeSet(4)
plan.demand = pyo.Param(plan.quarters, initialize={1: 30, 2: 42, 3: 54, 4: 36})
plan.unit_cost = pyo.Param(initialize=6, mutable=True)
plan.setup_cost = pyo.Param(initialize=60, mutable=True)
plan.capacity = pyo.Param(initialize=30, mutable=True)

plan.setup = pyo.Var(plan.quarters, within=pyo.Binary)
plan.make = pyo.Var(plan.quarters, within=pyo.NonNegativeReals)
plan.sell = pyo.Var(plan.quarters, within=pyo.NonNegativeReals)
plan.stock = pyo.Var(plan.quarters, within=pyo.NonNegativeReals)


@plan.Constraint(plan.quarters)
def balance(m, t):
    """What is made or was in stock is sold or stocked."""
    return (m.stock[t - 1] if t > 1 else 0) + m.make[t] == m.sell[t] + m.stock[t]


@plan.Constraint(plan.quarters)
def needs_setup(m, t):
    """Nothing is made without a set-up."""
    return m.make[t] <= m.capacity * m.setup[t]


plan.cost = pyo.Expression(
    expr=sum(plan.setup_cost * plan.setup[t] + plan.unit_cost * plan.make[t] + plan.stock[t] for t in plan.quarters)
)
plan.profit = pyo.Objective(
    expr=sum((plan.demand[t] - plan.sell[t]) * plan.sell[t] for t in plan.quarters) - plan.cost,
    sense=pyo.maximize,
)

# The game: each firm gets a copy, and the price now falls with what both sell.
model = pg.compete(plan, ["incumbent", "entrant"], data={"entrant": {"unit_cost": 4, "setup_cost": 90}})
model.price = pyo.Expression(
    plan.quarters.data(), rule=lambda m, t: plan.demand[t] - sum(firm.sell[t] for firm in m.player.values())
)
for firm in model.player.values():
    firm.profit.expr = sum(model.price[t] * firm.sell[t] for t in firm.quarters) - firm.cost

if __name__ == "__main__":
    results = pg.solve(model)
    print(results)
    print(results.equilibrium)
