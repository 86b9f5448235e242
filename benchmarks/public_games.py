"""One equilibrium of each knapsack and lot-sizing game of Carvalho, Lodi and Pedroso, beside their times.

The folder holds `knapsack/` and `lotsizing/`, with their instances as `Game_<players>_<size>_<k>.json`.
"""

import json
from collections import defaultdict

import pyomo.environ as pyo
from common import data_folder, peak_megabytes, spread, timed

import pyomo_games as pg


def build(data):
    """The instance as Pyomo blocks."""
    players = range(data["players"])
    m = pyo.ConcreteModel()
    m.player = pg.Player(players)
    for p, player in m.player.items():
        player.x = pyo.Var(range(len(data["c"][p])), within=pyo.NonNegativeReals)
        for j in range(data["n_binary"][p]):
            player.x[j].domain = pyo.Binary
        rows = defaultdict(int)
        dense = ((i, j, a) for i, row in enumerate(data["A"][p]) for j, a in enumerate(row)) if "A" in data else None
        for i, j, a in dense or data["A_triplets"][p]:
            rows[i] += a * player.x[j]
        player.rows = pyo.ConstraintList()
        for i, row in rows.items():
            player.rows.add(row <= data["b"][p][i])
    for p, player in m.player.items():
        x, products = player.x, data["Q_diag"][p]
        own = sum(data["c"][p][j] * x[j] - 0.5 * products[p][j] * x[j] ** 2 for j in x)
        shared = sum(products[q][j] * x[j] * m.player[q].x[j] for q in players if q != p for j in x)
        player.profit = pyo.Objective(expr=own + shared, sense=pyo.maximize)
    return m


def main():
    """Solve every game, and print a line for each size."""
    folder = data_folder(__doc__)
    for kind, limit in (("knapsack", 10), ("lotsizing", 30)):
        ours, theirs, solved = defaultdict(list), defaultdict(list), defaultdict(int)
        for path in sorted((folder / kind).glob("Game_*.json")):
            data = json.loads(path.read_text())
            size = tuple(map(int, path.stem.split("_")[1:3]))
            results, seconds = timed(pg.solve, build(data), time_limit=limit, load_solutions=False)
            ours[size].append(seconds)
            solved[size] += results.status == "solved"
            if "cpu_time" in data.get("published", {}).get("SGM", {}):
                theirs[size].append(data["published"]["SGM"]["cpu_time"])
        for size in sorted(ours):
            published = f"; published SGM: {spread(theirs[size])}" if theirs[size] else ""
            print(
                f"{kind} {size[0]} x {size[1]}: {solved[size]} of {len(ours[size])}, {spread(ours[size])}{published}",
                flush=True,
            )
    print(f"peak memory {peak_megabytes():.0f} MB")


if __name__ == "__main__":
    main()
