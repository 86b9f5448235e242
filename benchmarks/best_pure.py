"""The best pure equilibrium of the knapsack games of Dragotto and Scatamacchia, beside their answers and times.

The folder holds `knapsack/*.txt` and `knapsack_answers.csv`. With `--full` the twelve games that they left open are
tried too.
"""

import argparse
import csv
from itertools import permutations
from pathlib import Path

import numpy as np
from common import knapsack_game, spread, timed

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
    """Print a row for the games with a published proof, and one for each that is slow or was open."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--full", action="store_true")
    arguments = parser.parse_args()
    with (arguments.folder / "knapsack_answers.csv").open() as answers:
        rows = [row for row in csv.DictReader(answers) if arguments.full or row["hit_time_limit"] == "0"]
    times, closed, published, wrong = [], 0, 0, 0
    print("| Best pure equilibrium | Result | Published |\n|---|---|---|")
    for row in rows:
        m = build(arguments.folder / "knapsack" / row["file"])
        results, seconds = timed(pg.solve, m, find="best", pure=True, time_limit=LIMIT)
        welfare = results.equilibrium and round(results.equilibrium.welfare)
        is_proved, was_open = results.status in ("solved", "no_equilibrium"), row["hit_time_limit"] == "1"
        known = row["best_eq_welfare"]
        if not was_open:
            times.append(seconds)
            closed, published = closed + is_proved, published + (float(row["time_s"]) <= LIMIT)
            is_cut_off = known and results.bound is not None and results.bound < int(known) - 1e-3
            wrong += bool(is_cut_off or (is_proved and str(welfare or "") != known))
        if was_open or seconds > LIMIT / 2:
            bound = "" if is_proved or results.bound is None else f", bound {results.bound:.0f}"
            theirs = "open" if was_open else f"{known or 'none'} in {float(row['time_s']):.1f} s"
            print(f"| {row['file']} | {results.status}, {welfare}{bound}, {seconds:.1f} s | {theirs} |", flush=True)
    print(
        f"| {len(times)} games, {LIMIT} s each | {closed} closed, {wrong} wrong, {spread(times)} | {published} closed |"
    )


if __name__ == "__main__":
    main()
