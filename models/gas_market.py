"""A gas market over a year: producers with market power, pipelines, storage and demand nodes. The figures are made up.

Each producer sees its effect on the price at every node. It books pipelines and storage at fees that it takes as given.
Each fee is 0 while there is room, and otherwise rises until the bookings fit.

pyomo-games solve models/gas_market.py
"""

import math

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

import pyomo_games as pg

MONTHS = list(range(1, 13))  # from April
FIELDS = {"sea": ("coast", 8, 60), "steppe": ("border", 6, 80), "tanker": ("port", 16, 40)}  # node, cost, capacity
DEMAND = {"coast": (40, 1.6), "city": (55, 0.5), "south": (50, 0.8)}  # the price is a * season - b * sales
PIPES = {  # tariff, capacity
    ("coast", "city"): (1.0, 30),
    ("border", "city"): (2.0, 30),
    ("border", "south"): (2.5, 15),
    ("port", "south"): (0.5, 40),
    ("city", "south"): (1.0, 10),
    ("south", "city"): (1.0, 10),
}
STORES = {"city": (0.3, 40)}  # cost for a month, room
NODES = sorted({node for pipe in PIPES for node in pipe})

model = pyo.ConcreteModel()
model.winter = pyo.Param(initialize=0.3, mutable=True, doc="how far demand swings over the year")
model.pipe_fee = pyo.Var(list(PIPES), MONTHS)
model.store_fee = pyo.Var(list(STORES), MONTHS)


def supply_chain(firm, name):
    """What a producer decides, and the balance of its own gas at each node."""
    home, _, capacity = FIELDS[name]
    firm.output = pyo.Var(MONTHS, bounds=(0, capacity))
    firm.flow = pyo.Var(list(PIPES), MONTHS, within=pyo.NonNegativeReals)
    firm.stock = pyo.Var(list(STORES), MONTHS, within=pyo.NonNegativeReals)
    firm.sales = pyo.Var(list(DEMAND), MONTHS, within=pyo.NonNegativeReals)

    @firm.Constraint(NODES, MONTHS)
    def balance(firm, node, t):
        supply = firm.output[t] if node == home else 0
        supply += sum(firm.flow[a, b, t] * ((b == node) - (a == node)) for a, b in PIPES if node in (a, b))
        if node in STORES:
            supply += (firm.stock[node, t - 1] if t > 1 else 0) - firm.stock[node, t]
        return supply == (firm.sales[node, t] if node in DEMAND else 0)


model.producer = pg.Player(list(FIELDS), rule=supply_chain)
producers = list(model.producer.values())


@model.Expression(list(DEMAND), MONTHS)
def price(m, node, t):
    """Demand peaks in January."""
    top, slope = DEMAND[node]
    return top * (1 + m.winter * math.cos((t - 10) * math.pi / 6)) - slope * sum(f.sales[node, t] for f in producers)


for name, firm in model.producer.items():
    _, cost, capacity = FIELDS[name]
    revenue = sum(model.price[key] * firm.sales[key] for key in firm.sales)
    # The marginal cost is cost - 3 * log(1 - output / capacity), which rises steeply towards the capacity.
    spent = sum((cost + 3) * q + 3 * (capacity - q) * pyo.log(1 - q / capacity) for q in firm.output.values())
    spent += sum((PIPES[a, b][0] + model.pipe_fee[a, b, t]) * firm.flow[a, b, t] for a, b, t in firm.flow)
    spent += sum((STORES[node][0] + model.store_fee[node, t]) * firm.stock[node, t] for node, t in firm.stock)
    firm.profit = pyo.Objective(expr=revenue - spent, sense=pyo.maximize)


def pipe_clears(m, a, b, t):
    """A pipeline has a fee only when it is full."""
    return complements(m.pipe_fee[a, b, t] >= 0, PIPES[a, b][1] >= sum(f.flow[a, b, t] for f in producers))


def store_clears(m, node, t):
    """So has a store."""
    return complements(m.store_fee[node, t] >= 0, STORES[node][1] >= sum(f.stock[node, t] for f in producers))


model.pipes = Complementarity(list(PIPES), MONTHS, rule=pipe_clears)
model.stores = Complementarity(list(STORES), MONTHS, rule=store_clears)

if __name__ == "__main__":
    for winter in (0.3, 0.4):
        model.winter = winter
        print(pg.solve(model, warmstart=True))
        print("city price by month:", [round(pyo.value(model.price["city", t]), 1) for t in MONTHS])
        print("in store:", [round(sum(f.stock["city", t].value for f in producers), 1) for t in MONTHS])
        print("January's pipeline fees:", {f"{a}-{b}": round(model.pipe_fee[a, b, 10].value, 1) for a, b in PIPES})
