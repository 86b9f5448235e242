"""The lot-sizing game at its target sizes, and with ten times the firms or the periods. Building is included."""

import numpy as np
from common import timed

import pyomo_games as pg

LIMIT = 60
CASES = [
    ("auto", False, [(10, 100), (100, 100), (10, 1000)]),
    ("congestion_flow", True, [(60, 60), (600, 60), (60, 600)]),
    ("single_period", False, [(500, 1), (5000, 1)]),
    ("potential", False, [(3, 20), (30, 20), (3, 200)]),
]


def solve(method, setups_only, firms, periods):
    """Data in the ranges of the public instances; set-ups cost more where they are the only cost."""
    random = np.random.default_rng(0)
    intercepts, slopes = random.integers(20, 30, periods), random.integers(1, 3, periods)
    setups = random.uniform(10, 20, (firms, periods)) * (5 if setups_only else 1)
    units = 0 if setups_only else random.integers(5, 10, (firms, periods))
    return pg.solve(pg.models.lot_sizing(intercepts, slopes, setups, units), method=method, time_limit=LIMIT)


if __name__ == "__main__":
    for method, setups_only, sizes in CASES:
        for size in sizes:
            results, seconds = timed(solve, method, setups_only, *size)
            print(f"{size[0]} x {size[1]} by {results.method}: {results.status}, {seconds:.1f} s", flush=True)
