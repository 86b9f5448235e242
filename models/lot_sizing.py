"""Two firms plan three periods, with holding costs. The figures are made up.

pyomo-games solve models/lot_sizing.py --find all --pure
"""

import pyomo_games as pg

model = pg.models.lot_sizing(
    intercepts={"spring": 20, "summer": 30, "autumn": 25},
    slopes=[1, 1, 2],
    setup_costs={"north": [20, 25, 10], "south": [15, 40, 12]},
    unit_costs=[[2, 4, 3], [3, 2, 5]],
    holding_costs=[[1, 2, 0], [3, 1, 0]],
)

if __name__ == "__main__":
    print(pg.solve(model).equilibrium)
