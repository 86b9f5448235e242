"""Strategic generators on a three-node network with nodal prices. The figures are made up.

Each generator sells at any node and sees its effect on that node's price. It pays a wheeling fee to
move power there, which it takes as given. The grid operator sells that service within the lines'
limits, and the fees clear the market for it.

pyomo-games solve models/electricity_market.py
"""

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

import pyomo_games as pg

DEMAND = {"north": (40, 0.08), "east": (40, 0.08), "south": (60, 0.05)}  # the price is a - b * sales
PLANTS = {"hydro": ("north", 15, 700), "gas": ("east", 20, 700)}  # node, unit cost, capacity
# Each line's limit, and its flow for a unit that goes from the hub, south, to each node. All lines are alike.
LINES = {
    "north-east": (500, {"north": -1 / 3, "east": 1 / 3}),
    "north-south": (120, {"north": -2 / 3, "east": -1 / 3}),
    "east-south": (500, {"north": -1 / 3, "east": -2 / 3}),
}
SPOKES = ["north", "east"]

model = pyo.ConcreteModel()
model.fee = pyo.Var(SPOKES, doc="for a unit from the hub to the node")

model.generator = pg.Player(list(PLANTS))
for name, generator in model.generator.items():
    generator.sales = pyo.Var(list(DEMAND), within=pyo.NonNegativeReals)
    generator.output = pyo.Expression(expr=sum(generator.sales.values()))
    generator.capacity = pyo.Constraint(expr=generator.output <= PLANTS[name][2])
model.sales = pyo.Expression(list(DEMAND), rule={n: sum(g.sales[n] for g in model.generator.values()) for n in DEMAND})
model.price = pyo.Expression(list(DEMAND), rule={n: a - b * model.sales[n] for n, (a, b) in DEMAND.items()})
for name, generator in model.generator.items():
    node, cost, _ = PLANTS[name]
    revenue = sum(model.price[n] * generator.sales[n] for n in DEMAND)
    fees = sum(model.fee[n] * generator.sales[n] for n in SPOKES) - model.fee[node] * generator.output
    generator.profit = pyo.Objective(expr=revenue - fees - cost * generator.output, sense=pyo.maximize)

model.grid = grid = pg.Player()
grid.delivery = pyo.Var(SPOKES)
grid.limit = pyo.Constraint(list(LINES))
for line, (most, shares) in LINES.items():
    grid.limit[line] = (-most, sum(shares[n] * grid.delivery[n] for n in SPOKES), most)
grid.rent = pyo.Objective(expr=sum(model.fee[n] * grid.delivery[n] for n in SPOKES), sense=pyo.maximize)


def clears(m, node):
    """The grid delivers what is sold at a node beyond what is generated there."""
    generated = sum(m.generator[name].output for name, plant in PLANTS.items() if plant[0] == node)
    return complements(m.fee[node], m.grid.delivery[node] == m.sales[node] - generated)


model.clearing = Complementarity(SPOKES, rule=clears)

if __name__ == "__main__":
    equilibrium = pg.solve(model).equilibrium
    print(equilibrium)
    print("nodal prices:", {node: round(equilibrium.value(price), 2) for node, price in model.price.items()})
    print("value of capacity:", {line: round(equilibrium.dual(grid.limit[line]), 2) for line in LINES})
