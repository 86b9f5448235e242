"""Dantzig's transport model, made a game between two canners who sell in the same cities.

The distances and the freight are those of the textbook example. The demand curves are made up.

pyomo-games solve models/spatial_cournot.py
"""

import pyomo.environ as pyo

import pyomo_games as pg

CAPACITY = {"Seattle": 350, "San Diego": 600}
DEMAND = {"New York": 325, "Chicago": 300, "Topeka": 275}
THOUSAND_MILES = {
    "Seattle": {"New York": 2.5, "Chicago": 1.7, "Topeka": 1.8},
    "San Diego": {"New York": 2.5, "Chicago": 1.8, "Topeka": 1.4},
}
FREIGHT = 90


def transport(*plants):
    """The model that a firm already has: meet each city's demand from its plants at least cost."""
    m = pyo.ConcreteModel()
    m.plants, m.cities = pyo.Set(initialize=plants), pyo.Set(initialize=list(DEMAND))
    m.demand = pyo.Param(m.cities, initialize=DEMAND, mutable=True)
    m.ship = pyo.Var(m.plants, m.cities, within=pyo.NonNegativeReals)
    m.supply = pyo.Constraint(m.plants, rule=lambda m, i: sum(m.ship[i, :]) <= CAPACITY[i])
    m.meet = pyo.Constraint(m.cities, rule=lambda m, j: sum(m.ship[:, j]) >= m.demand[j])
    m.cost = pyo.Objective(expr=sum(FREIGHT * THOUSAND_MILES[i][j] * m.ship[i, j] for i, j in m.ship))
    return m


# The game: each plant is a firm and chooses what it delivers. A city buys its old demand at a price of 250.
model = pg.compete(transport, list(CAPACITY))
model.market = pg.Market(list(DEMAND), sales="demand", inverse_demand=lambda total, j: 750 - 500 * total / DEMAND[j])

if __name__ == "__main__":
    results = pg.solve(model)
    print(results.equilibrium)
    print("consumers' surplus:", round(pyo.value(model.market.consumer_surplus)))
    print("share of the optimal welfare:", round(pg.efficiency(model, results).price_of_anarchy, 3))
