"""All equilibria: the thesis's knapsack games for two and three players, and random tables beside `lrsnash`.

Name any of `two`, `three` and `tables` to run only those. `lrsnash` is in Debian's package lrslib.
"""

import shutil
import subprocess
import sys
import tempfile
from fractions import Fraction
from itertools import product

import numpy as np
from common import knapsack_game, spread, timed

import pyomo_games as pg

LIMIT = 20
# The slowest of ten games in Table 3.4 of Crönert (2022), in seconds on eight cores, by items.
THESIS = {10: 15.1, 20: 1.6, 40: 55.5}


def thesis_game(players, items, number):
    """Section 3.3.1 of Crönert (2022): the budget is number/11 of the weights."""
    random = np.random.default_rng(1000 * items + number)
    values = random.integers(-100, 101, (players, items))
    if players == 2:
        interactions = np.stack([random.integers(-100, 101, (2, items))] * 2, axis=1)
    else:
        interactions = random.integers(-100, 101, (players, players, items))
    weights = random.integers(0, 101, (players, items))
    return knapsack_game(values, interactions, weights, number * weights.sum(axis=1) // 11)


def knapsacks(players, sizes):
    """Ten games of each size."""
    for items in sizes:
        times, counts, proved = [], [], 0
        for number in range(10):
            m = thesis_game(players, items, number)
            try:
                results, seconds = timed(pg.solve, m, find="all", time_limit=LIMIT, load_solutions=False)
            except pg.GameError:
                counts.append("refused")
                continue
            times.append(seconds)
            proved += results.status == "solved"
            counts.append(f"{len(results.equilibria)}{'' if results.status == 'solved' else '?'}")
        thesis = f"The thesis, without proof: worst {THESIS[items]} s" if players == 3 else ""
        print(
            f"| {players} x {items} items | {proved} of 10 proved, {spread(times)}; counts {' '.join(counts)} "
            f"| {thesis} |",
            flush=True,
        )


def lrsnash(first, second):
    """The extreme equilibria by the peer."""
    with tempfile.NamedTemporaryFile("w") as game:
        game.write("{} {}\n\n".format(*first.shape))
        game.write("\n\n".join("\n".join(" ".join(map(str, row)) for row in table) for table in (first, second)) + "\n")
        game.flush()
        output = subprocess.run(["lrsnash", game.name], capture_output=True, text=True, check=True).stdout
    found = set()
    for block in output.split("\n\n"):
        rows = [line.split() for line in block.splitlines() if line[:2] in ("1 ", "2 ")]
        sides = [[tuple(round(float(Fraction(x)), 8) for x in row[1:-1]) for row in rows if row[0] == p] for p in "12"]
        found |= set(product(*sides))
    return found


def tables(size):
    """Ten random tables with payoffs up to 100, and ten degenerate ones with payoffs up to 3."""
    for kind, most in (("plain", 100), ("degenerate", 3)):
        ours, theirs, same = [], [], 0
        for seed in range(10):
            first, second = np.random.default_rng(seed).integers(0, most + 1, (2, size, size))
            m = pg.models.normal_form(first, second)
            results, seconds = timed(pg.solve, m, find="all", load_solutions=False)
            expected, peer = timed(lrsnash, first, second)
            found = [
                tuple(
                    tuple(round(equilibrium.value(x), 8) for x in player.plays.values()) for player in m.player.values()
                )
                for equilibrium in results.equilibria
            ]
            same += results.status == "solved" and sorted(found) == sorted(expected)
            ours.append(seconds)
            theirs.append(peer)
        print(
            f"| {size} x {size}, {kind} | {same} of 10 the same, {spread(ours)} | lrsnash: {spread(theirs)} |",
            flush=True,
        )


if __name__ == "__main__":
    parts = sys.argv[1:] or ["two", "three", "tables"]
    print("| All equilibria | Result | Beside |\n|---|---|---|")
    if "two" in parts:
        knapsacks(2, (20, 40, 60))
    if "three" in parts:
        knapsacks(3, (10, 20, 40))
    if "tables" in parts and not shutil.which("lrsnash"):
        print("\nThe tables are left out: they need lrsnash, from Debian's package lrslib.")
    elif "tables" in parts:
        tables(12)
        tables(15)
