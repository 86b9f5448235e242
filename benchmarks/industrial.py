"""Mixed-integer games of industrial size, each beside one solve of the first firm's reply by stock SCIP.

The optional argument is the folder of PGLib-UC's `rts_gmlc` files. SCIP gets the tolerance as its gap. Where that is
loose, it runs for the first seed only.
"""

import argparse
import statistics
from functools import partial
from pathlib import Path

import pyomo.environ as pyo
from common import peak_megabytes, timed
from industrial_games import against_the_others, batteries, breweries, mills
from power_games import commitment, fleet, plants

import pyomo_games as pg

SCIP_LIMIT = 30
# The game, its size, the tolerance and the time limit.
CASES = [
    (commitment, (4, 10, 24), 1e-6, 60),
    (plants, (4, 25, 50), 1e-6, 60),
    (commitment, (5, 20, 48), 1e-4, 60),
    (commitment, (10, 20, 48), 1e-3, 120),
    (breweries, (13, 3, 8), 1e-4, 60),
    (batteries, (30, 24), 1e-4, 60),
    (mills, (4, 5, 16), 1e-4, 60),
]


def stock_reply(m, tolerance):
    """The seconds that SCIP takes for the first firm's reply to the values in the model."""
    alone = against_the_others(m, next(m.component_data_objects(pyo.Block, descend_into=False)).name)
    options = {"limits/time": SCIP_LIMIT, "limits/gap": tolerance}
    return timed(pyo.SolverFactory("scip_direct").solve, alone, options=options, load_solutions=False)[1]


def report(name, builds, tolerance, limit):
    """One row: the games that are solved, and the median seconds of the solves and of SCIP's replies."""
    solved, ours, theirs = 0, [], []
    for build in builds:
        results, seconds = timed(pg.solve, m := build(), tolerance=tolerance, time_limit=limit)
        solved += results.status == "solved"
        (results.equilibrium or results.closest).load()
        ours.append(seconds)
        if not theirs or tolerance == 1e-6:
            theirs.append(stock_reply(m, tolerance))
    figures = f"{statistics.median(ours):.1f} s (worst {max(ours):.1f}) | {statistics.median(theirs):.1f} s"
    print(f"| {name} | {tolerance:g} | {solved} of {len(ours)} | {figures} |", flush=True)


def hurried(size, tolerance):
    """The proved regret after ten seconds, as a share of the payoff."""
    results, seconds = timed(pg.solve, commitment(0, *size), tolerance=tolerance, time_limit=10)
    profile = results.equilibrium or results.closest
    regret = max(profile.regrets[name] / abs(payoff) for name, payoff in profile.payoffs.items())
    print(f"commitment {size} with a limit of 10 s: regret at most {regret:.3%} after {seconds:.1f} s", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    print(f"| Game | Tolerance | Solved | Median | One reply by SCIP, up to {SCIP_LIMIT} s |\n|---|---|---|---|---|")
    for game, size, tolerance, limit in CASES:
        builds = [partial(game, seed, *size) for seed in range(arguments.seeds)]
        report(f"{game.__name__} {size}", builds, tolerance, limit)
    for hours in (24, 48) if arguments.folder else ():
        days = sorted(arguments.folder.rglob("*.json"))[: arguments.seeds]
        report(f"fleet (5, {hours})", [partial(fleet, day, 5, hours) for day in days], 1e-4, 60)
    hurried((5, 20, 48), 1e-4)
    hurried((10, 20, 48), 1e-3)
    print(f"Peak memory: {peak_megabytes():.0f} MB")
