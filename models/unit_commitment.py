"""Three generating companies commit their units for a day, and each knows that its output lowers the price.

pyomo-games solve models/unit_commitment.py --tolerance 1e-4
"""

import pyomo.environ as pyo

import pyomo_games as pg

# Least and most output in MW, fuel cost for each MWh, the cost of a start, and the hours that a start commits to.
TYPES = {
    "coal": (160, 400, 28, 14_000, 6),
    "combined_cycle": (120, 300, 41, 6_000, 3),
    "turbine": (25, 100, 68, 900, 1),
}
FLEETS = {
    "coast": ["coal", "coal", "combined_cycle", "turbine"],
    "valley": ["coal", "combined_cycle", "combined_cycle", "turbine"],
    "city": ["combined_cycle", "turbine", "turbine"],
}
# The price at which nothing would be bought, hour by hour.
CHOKE = [70, 62, 58, 58, 64, 85, 125, 160, 170, 160, 150, 145, 140, 138, 140, 150, 175, 205, 215, 195, 160, 125, 98, 80]

model = pyo.ConcreteModel()
model.hours = pyo.RangeSet(0, 23)
model.firm = pg.Player(list(FLEETS))
for name, firm in model.firm.items():
    firm.units = pyo.RangeSet(0, len(FLEETS[name]) - 1)
    firm.on = pyo.Var(firm.units, model.hours, within=pyo.Binary)
    firm.start = pyo.Var(firm.units, model.hours, within=pyo.Binary)
    firm.output = pyo.Var(firm.units, model.hours, within=pyo.NonNegativeReals)
    firm.rules = pyo.ConstraintList()
    costs = []
    for u, t in firm.on:
        least, most, fuel, startup, uptime = TYPES[FLEETS[name][u]]
        on, output = firm.on[u, t], firm.output[u, t]
        firm.rules.add(output >= least * on)
        firm.rules.add(output <= most * on)
        firm.rules.add(firm.start[u, t] >= on - (firm.on[u, t - 1] if t else 0))
        firm.rules.add(sum(firm.start[u, s] for s in range(max(0, t + 1 - uptime), t + 1)) <= on)
        costs.append(fuel * output + startup * firm.start[u, t])
    firm.profit = pyo.Objective(expr=-sum(costs), sense=pyo.maximize)  # The market adds the revenue.

model.market = pg.Market(
    model.hours,
    sales=lambda firm, t: sum(firm.output[u, t] for u in firm.units),
    inverse_demand=lambda total, t: CHOKE[t] - 0.05 * total,
)

if __name__ == "__main__":
    print(pg.solve(model, tolerance=1e-4))
    print("hour  price  units on")
    for t in model.hours:
        running = sum(firm.on[u, t].value for firm in model.firm.values() for u in firm.units)
        print(f"{t:4}  {pyo.value(model.market.price[t]):5.1f}  {running:8.0f}")
