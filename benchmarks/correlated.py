"""Correlated equilibria of the knapsack games of Carvalho, Lodi and Pedroso: one of each, and the best at 2 x 20.

The folder holds `knapsack/Game_<players>_<items>_<k>.json`. The baseline is Nash equilibrium in the same run: the
time for one, and the best one's welfare, which the best correlated equilibrium must reach.
"""

import json

from common import data_folder, spread, timed
from public_games import build

import pyomo_games as pg

LIMIT = 10


def both(path, find):
    """The results and seconds under each concept."""
    m = build(json.loads(path.read_text()))
    return [
        timed(pg.solve, m, concept=concept, find=find, time_limit=LIMIT, load_solutions=False)
        for concept in ("correlated", "nash")
    ]


def main():
    """Print a line for each question."""
    folder = data_folder(__doc__) / "knapsack"
    for find, pattern in (("best", "Game_2_20_*.json"), ("one", "Game_*.json")):
        runs = [both(path, find) for path in sorted(folder.glob(pattern))]
        solved = sum(ours.status == "solved" for (ours, _), _ in runs)
        ours, theirs = (spread([run[side][1] for run in runs]) for side in (0, 1))
        print(f"{find}: {solved} of {len(runs)}, {ours}; Nash: {theirs}", flush=True)
        if find == "best":
            gains = [ours.equilibrium.welfare - nash.equilibrium.welfare for (ours, _), (nash, _) in runs]
            print("welfare above the best Nash equilibrium:", *(f"{gain:.1f}" for gain in gains), flush=True)


if __name__ == "__main__":
    main()
