"""The best pure equilibrium of the knapsack games of Dragotto and Scatamacchia, beside their answers and times.

The folder holds `knapsack/*.txt` and `knapsack_answers.csv`.
"""

import csv
from itertools import permutations

import numpy as np
from common import data_folder, knapsack_game, spread, timed

import pyomo_games as pg

LIMIT = 10


def build(path):
    """The file has the sizes, the capacities, and for each item profits and weights, then interactions."""
    lines = [list(map(int, line.split())) for line in path.read_text().splitlines() if line.strip()]
    players, items = lines[0]
    table = np.array(lines[2:]).T
    interactions = np.zeros((players, players, items))
    for pair, row in zip(permutations(range(players), 2), table[1 + 2 * players :], strict=True):
        interactions[pair] = row
    return knapsack_game(table[1 : 2 * players : 2], interactions, table[2 : 2 * players + 1 : 2], lines[1])


def main():
    """Print a line for each game that is not closed quickly or was open, and the totals."""
    folder = data_folder(__doc__)
    times, closed, published, wrong = [], {"0": 0, "1": 0}, 0, 0
    with (folder / "knapsack_answers.csv").open() as answers:
        for row in csv.DictReader(answers):
            m = build(folder / "knapsack" / row["file"])
            results, seconds = timed(pg.solve, m, find="best", pure=True, time_limit=LIMIT)
            welfare = results.equilibrium and round(results.equilibrium.welfare)
            proved, was_open = results.status in ("solved", "no_equilibrium"), row["hit_time_limit"]
            closed[was_open] += proved
            if was_open == "0":
                times.append(seconds)
                published += float(row["time_s"]) <= LIMIT
                wrong += proved and str(welfare or "") != row["best_eq_welfare"]
            if was_open == "1" or seconds > LIMIT / 3:
                known = row["best_eq_welfare"] or row["pure_eq_exists"]
                print(f"{row['file']}: {results.status}, {welfare} (published {known}), {seconds:.1f} s", flush=True)
    print(f"closed {closed['0']} of {len(times)} in {LIMIT} s (published: {published}), {wrong} wrong, {spread(times)}")
    print(f"closed {closed['1']} of the open games")


if __name__ == "__main__":
    main()
