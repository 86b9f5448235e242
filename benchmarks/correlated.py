"""Correlated equilibria of the knapsack games of Carvalho, Lodi and Pedroso: one of each, and the best at 2 x 20.

The folder holds `knapsack/Game_<players>_<items>_<k>.json`. The baseline is Nash equilibrium in the same run: the
time for one, and the best one's welfare, which the best correlated equilibrium must reach.
"""

import json
import statistics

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
    """Print a row for each question."""
    folder = data_folder(__doc__) / "knapsack"
    print("| Question | Correlated | Nash |\n|---|---|---|")
    for find, pattern in (("best", "Game_2_20_*.json"), ("one", "Game_*.json")):
        runs = [both(path, find) for path in sorted(folder.glob(pattern))]
        cells = []
        for side in zip(*runs, strict=True):
            solved = [results.equilibrium.welfare for results, _ in side if results.status == "solved"]
            welfare = f", mean welfare {statistics.mean(solved):.1f}" if find == "best" else ""
            cells.append(f"{len(solved)} solved, {spread([seconds for _, seconds in side])}{welfare}")
        print(f"| {find}, {len(runs)} games | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
