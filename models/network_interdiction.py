"""A border force blocks roads within a budget, and a smuggler then sends the greatest flow through what is left."""

import pyomo.environ as pyo

import pyomo_games as pg

# Each road has a capacity, and a cost to block.
ROADS = {
    ("port", "ford"): (14, 4),
    ("port", "hills"): (11, 3),
    ("port", "marsh"): (8, 3),
    ("ford", "hills"): (5, 1),
    ("ford", "bridge"): (10, 2),
    ("hills", "bridge"): (6, 1),
    ("hills", "pass"): (9, 2),
    ("marsh", "pass"): (7, 2),
    ("bridge", "pass"): (4, 1),
    ("bridge", "town"): (15, 5),
    ("pass", "town"): (17, 5),
}
BUDGET = 4

model = m = pyo.ConcreteModel()
m.force = pg.Player()
m.force.blocks = blocks = pyo.Var(list(ROADS), within=pyo.Binary)
m.force.budget = pyo.Constraint(expr=sum(cost * blocks[road] for road, (_, cost) in ROADS.items()) <= BUDGET)

m.smuggler = pg.Player(stage=2)
m.smuggler.flow = flow = pyo.Var(list(ROADS), within=pyo.NonNegativeReals)
m.smuggler.room = pyo.Constraint(list(ROADS), rule=lambda _, *road: flow[road] <= ROADS[road][0] * (1 - blocks[road]))
m.smuggler.balance = pyo.Constraint(
    ["ford", "hills", "marsh", "bridge", "pass"], rule=lambda _, place: sum(flow[:, place]) == sum(flow[place, :])
)

m.smuggler.delivered = pyo.Objective(expr=sum(flow[:, "town"]), sense=pyo.maximize)
m.force.missed = pyo.Objective(expr=sum(flow[:, "town"]))

if __name__ == "__main__":
    print(pg.solve(m))
    print("Blocked:", [road for road in ROADS if blocks[road].value > 0.5])
