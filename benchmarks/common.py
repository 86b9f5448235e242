"""What the benchmarks share: hand-written models, timing and memory."""

import argparse
import resource
import statistics
import sys
import time
from pathlib import Path

import pyomo.environ as pyo

import pyomo_games as pg

# Games that the tests write by hand, in any size, are measured too.
sys.path.append(str(Path(__file__).parents[1] / "tests"))


def data_folder(description):
    """The command line's one argument: the folder of a public data set."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path)
    return parser.parse_args().folder


def timed(function, *arguments, **options):
    """A call's result and its seconds."""
    start = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start


def spread(seconds):
    """The median and the worst of some times."""
    return f"median {statistics.median(seconds):.3f} s, worst {max(seconds):.3f} s"


def peak_megabytes():
    """The most memory that this process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def knapsack_game(values, interactions, weights, budgets):
    """A knapsack game as a modeller would write it. `interactions` is by player, rival and item."""
    players, items = range(len(values)), range(len(values[0]))
    m = pyo.ConcreteModel()
    m.player = pg.Player(players)
    for p, player in m.player.items():
        player.x = pyo.Var(items, within=pyo.Binary)
        player.limit = pyo.Constraint(expr=sum(int(weights[p][i]) * player.x[i] for i in items) <= int(budgets[p]))
    for p, player in m.player.items():
        alone = sum(int(values[p][i]) * player.x[i] for i in items)
        shared = sum(
            int(interactions[p][q][i]) * player.x[i] * m.player[q].x[i] for q in players if q != p for i in items
        )
        player.profit = pyo.Objective(expr=alone + shared, sense=pyo.maximize)
    return m
