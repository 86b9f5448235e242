"""The papers' games with stages, at their target sizes and beyond. Building is included.

The baseline for each special method is the general one on the same model.
"""

import numpy as np
from common import spread, timed

import pyomo_games as pg

GAS = [
    ([14, 14.5, 15, 13], "AAAB", 3), ([14, 14.5, 13], "AAB", 3), ([14, 13], "AB", 3), ([14, 14.5, 15, 13], "AAAB", 1),
    ([14, 14.5, 13], "AAB", 1), ([14, 13], "AB", 1), ([14, 14.5, 15, 13], "AABB", 1),
]  # fmt: skip


def gas(costs, nodes, limit, **options):
    """One setting of the case study of Grimm et al."""
    days = [109, 126, 184, 306, 442]
    return pg.solve(
        pg.models.peak_load(days, 66.2295, costs, list(nodes), 10, 662.295, {"A": limit, "B": 1}), **options
    )


def peak_load(firms, scenarios, has_ramps, seed=0):
    """All pure equilibria, with a node for each firm."""
    draw = np.random.default_rng(seed).uniform
    data = draw(60, 300, scenarios), 1, draw(10, 14, firms), range(firms), draw(10, 60, firms), draw(0, 3, firms)
    return pg.solve(
        pg.models.peak_load(*data, draw(5, 30, firms) if has_ramps else None), find="all", pure=True, time_limit=60
    )


def uncertain(followers, scenarios, pieces, **options):
    """Concave demand, and costs that rise to a capacity."""
    draw, firms = np.random.default_rng(0).uniform, followers + 1
    heights, slopes = (
        draw(80, 160, (scenarios, 1)) * [1, 1.6][:pieces],
        draw(0.5, 1, (scenarios, 1)) * [1, 2.5][:pieces],
    )
    costs = {"scarcity_costs": draw(1, 20, firms), "capacities": [100, *draw(5, 20, followers)], "curvatures": 0.001}
    m = pg.models.stochastic_stackelberg(
        np.full(scenarios, 1 / scenarios), heights, slopes, draw(8, 25, firms), **costs
    )
    return pg.solve(m, time_limit=60, **options)


def show(label, runs):
    """Print the statuses and times of some runs."""
    statuses = [str(results.status) for results, _ in runs]
    counts = ", ".join(f"{statuses.count(status)} {status}" for status in dict.fromkeys(statuses))
    print(f"| {label} | {counts} | {spread([seconds for _, seconds in runs])} |", flush=True)


if __name__ == "__main__":
    print("| Game | Statuses | Time |\n|---|---|---|")
    show("gas, all equilibria", [timed(gas, *setting, find="all", pure=True) for setting in GAS])
    show("gas, one by diagonalization", [timed(gas, *setting, method="diagonalization") for setting in GAS])
    for ramps in (False, True):
        show(f"peak load 5 x 6, ramps {ramps}", [timed(peak_load, 5, 6, ramps, seed) for seed in range(5)])
    for size in ((10, 1000, 1), (10, 1000, 2)):
        show(f"uncertain demand {size}", [timed(uncertain, *size)])
    for method in ("stochastic_stackelberg", "stackelberg"):
        show(f"uncertain demand (3, 3, 1) by {method}", [timed(uncertain, 3, 3, 1, method=method)])
    for size in ((5, 20), (7, 6), (8, 6), (9, 6), (11, 3)):
        show(f"peak load {size}", [timed(peak_load, *size, False)])
