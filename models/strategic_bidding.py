"""A generator names its price for each hour, and foresees how the operator clears a network by a DC power flow."""

import pyomo.environ as pyo

import pyomo_games as pg

# Each line has a susceptance and a limit. Each plant has a bus, a cost and a capacity.
LINES = {("west", "north"): (10, 120), ("west", "city"): (10, 80), ("north", "city"): (10, 120)}
PLANTS = {"firm": ("north", 18, 90), "coal": ("west", 22, 200), "gas": ("city", 60, 150)}
LOADS = {"night": {"west": 20, "north": 10, "city": 70}, "evening": {"west": 30, "north": 20, "city": 190}}
BUSES, HOURS = ["west", "north", "city"], list(LOADS)

model = m = pyo.ConcreteModel()
m.firm = pg.Player()
m.firm.offer = pyo.Var(HOURS, bounds=(0, 100))

m.operator = o = pg.Player(stage=2)
o.output = pyo.Var(list(PLANTS), HOURS, bounds=lambda _, plant, t: (0, PLANTS[plant][2]))
o.angle = pyo.Var(BUSES, HOURS)
o.flow = pyo.Var(list(LINES), HOURS, bounds=lambda _, a, b, t: (-LINES[a, b][1], LINES[a, b][1]))
o.angle["west", :].fix(0)


@o.Constraint(list(LINES), HOURS)
def physics(o, a, b, t):
    """A flow follows the difference of the voltage angles."""
    return o.flow[a, b, t] == LINES[a, b][0] * (o.angle[a, t] - o.angle[b, t])


@o.Constraint(BUSES, HOURS)
def balance(o, bus, t):
    """Its dual is the price at the bus."""
    made = sum(o.output[plant, t] for plant in PLANTS if PLANTS[plant][0] == bus)
    return made + sum(o.flow[:, bus, t]) - sum(o.flow[bus, :, t]) == LOADS[t][bus]


asked = {(plant, t): m.firm.offer[t] if plant == "firm" else PLANTS[plant][1] for plant, t in o.output}
o.cost = pyo.Objective(expr=sum(asked[index] * output for index, output in o.output.items()))

home, cost, _ = PLANTS["firm"]
price = {t: pg.shadow_price(o.balance[home, t]) for t in HOURS}
m.firm.profit = pyo.Objective(expr=sum((price[t] - cost) * o.output["firm", t] for t in HOURS), sense=pyo.maximize)

if __name__ == "__main__":
    print(pg.solve(m))
    for t in HOURS:
        print(f"{t}: the firm sells {o.output['firm', t].value:g} at {price[t].value:g}")
