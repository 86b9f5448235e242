"""`games.inverse`: which tastes explain three stores? A MILP for HiGHS (Crönert 2022, section 5.3.1)."""

import pyomo.environ as pyo

import pyomo_games as pg

m = pg.models.retail_location(
    populations=[1000],
    accessibility=[[0.5, 0.4, 0.7, 0.4]],
    convenience=[0.4, 0.5, 0.45, 0.65],
    costs={"red": 160, "blue": 160},
    candidates=[[1, 1, 0, 0], [0, 0, 1, 1]],
)
for chain, seen in (("red", (0, 1)), ("blue", (1, 1))):
    for store, value in zip(m.player[chain].opens.values(), seen, strict=True):
        store.value = value

unknowns = {"accessibility_weight": (0, 1, 0.05), "brand": (0, 1, 0.05)}
master = pyo.TransformationFactory("games.inverse").create_using(m, unknowns=unknowns)
pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(master))

outcome = pg.read_back(master)
print({name: round(value.value, 2) for name, value in master.games.value.items()})
print(outcome)
