"""Continuous games at scale, each beside a peer or a baseline. Every large case runs in a process of its own.

The peers come with `pip install clarabel nashopt qpsolvers`. Without nashopt the dense game is left out.
"""

import argparse
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from multiprocessing import get_context

import numpy as np
import pyomo.environ as pyo
from common import peak_megabytes
from continuous_games import cournot, dense_data, dense_game, spatial
from stock_qp import SOLVERS, arrays_of

import pyomo_games as pg

PEER_SECONDS = 60


def apart(function, *arguments):
    """A call's result from a fresh process, so that no case pays for another's memory."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def solved(clock, model, **options):
    """The seconds to read, solve and certify."""
    start = clock()
    assert pg.solve(model, **options).status == "solved"
    return clock() - start


def ours(clock, build, *arguments):
    """The seconds to build and to solve, the peak memory, and the markets' totals. Imports are not timed."""
    pg.solve(cournot(500))
    start = clock()
    m = build(*arguments)
    return clock() - start, solved(clock, m), peak_megabytes(), totals(m)


def totals(m):
    """What is sold in each market."""
    return [pyo.value(total) for total in m.total.values()] if m.component("total") is not None else []


def by_stock_solvers(clock, *arguments):
    """The seconds to build, read, solve and load the potential by PIQP and by Clarabel, and the totals.

    HiGHS is far behind both, as `continuous_phases.py` shows.
    """
    start, seconds = clock(), {}
    m = spatial(*arguments, "potential")
    variables, arrays = arrays_of(m)
    preparing = clock() - start
    for name in SOLVERS.keys() - {"HiGHS"}:
        start = clock()
        if (x := SOLVERS[name](*arrays, PEER_SECONDS)) is not None:
            for variable, value in zip(variables, x.tolist(), strict=True):
                variable.set_value(value, skip_validation=True)
            seconds[name] = preparing + clock() - start
    return seconds, totals(m)


def row(case, seconds, beside, other, target):
    """Print one line of the table."""
    print(f"| {case} | {seconds:.3g} s | {beside}: {other:.3g} s | {seconds / other:.2f} | {target} |", flush=True)


def spatial_markets(clock, seed):
    """Building counts on both sides."""
    peers, expected = apart(by_stock_solvers, clock, seed, 10, 100, 24)
    best = min(peers, key=peers.get)
    beside, other = f"Pyomo and {best} on its potential", peers[best]
    for form, case in (("game", f"Spatial market, 100,800 variables, seed {seed}"), ("unequal", "Without a potential")):
        *parts, megabytes, sold = apart(ours, clock, spatial, seed, 10, 100, 24, form)
        assert form == "unequal" or np.allclose(sold, expected, atol=1e-2)
        row(f"{case} ({megabytes:,.0f} MB)", sum(parts), beside, other, 3)
        row("The same", sum(parts), "A tenth of the nodes", in_all(clock, seed, 10, 10, 24, form), 15)
        beside, other = "With a potential", sum(parts)
    small = apart(by_stock_solvers, clock, seed, 10, 10, 24)[0][best]
    row(f"Pyomo and {best} themselves", peers[best], "A tenth of the nodes", small, "")


def growth(clock):
    """The spatial market grows in its other two directions."""
    small = in_all(clock, 0, 10, 10, 24)
    row("Spatial market, 10 nodes and 240 periods", in_all(clock, 0, 10, 10, 240), "24 periods", small, 15)
    row("Spatial market, 10 nodes and 100 firms", in_all(clock, 0, 100, 10, 24), "10 firms", small, 15)


def in_all(clock, *arguments):
    """The seconds to build and solve a spatial market."""
    return sum(apart(ours, clock, spatial, *arguments)[:2])


def many_firms(clock):
    """Building is the baseline here, and does not count."""
    building, seconds, megabytes, _ = apart(ours, clock, cournot, 100_000)
    row(f"100,000 Cournot firms ({megabytes:,.0f} MB)", seconds, "Building the model", building, 3)
    row("The same", seconds, "10,000 firms", apart(ours, clock, cournot, 10_000)[1], 15)


def by_nashopt(solver, jacobian, offset, matrix, limits, owner):
    """The same game by the peer."""
    from nashopt import GNEP_LQ

    mine = [owner == p for p in range(owner.max() + 1)]
    hessians = [jacobian * own[:, None] + (jacobian * own[:, None] * ~own).T for own in mine]
    bounds = np.full(len(owner), 10.0)
    game = GNEP_LQ(
        [int(own.sum()) for own in mine],
        hessians,
        [offset * own for own in mine],
        lb=-bounds,
        ub=bounds,
        A=matrix,
        b=limits,
        variational=True,
        solver=solver,
    )
    return game.solve().x


def dense(clock):
    """The median of five games, after one that warms up."""
    times = {name: [] for name in ("ours", "lemke_dual", "dr_daqp")}
    for seed in range(6):
        data = dense_data(seed)
        m, x = dense_game(*data)
        times["ours"].append(solved(clock, m))
        for solver in list(times)[1:]:
            start = clock()
            peer = by_nashopt(solver, *data)
            times[solver].append(clock() - start)
            assert np.allclose(peer, [variable.value for variable in x], atol=1e-3)
    medians = {name: statistics.median(seconds[1:]) for name, seconds in times.items()}
    seconds, best = medians.pop("ours"), min(medians, key=medians.get)
    row("Dense, 3 x 100 variables and 100 rows", seconds, f"nashopt's `{best}`", medians[best], 2)


def warm_starts(clock):
    """A mutable Param changes, and the market is read, solved and certified again."""
    pg.solve(cournot(500))
    m = spatial(0, 10, 50, 24, "unequal", level=1.0)
    cold = solved(clock, m)
    for change in (0.001, 0.01, 0.1):
        m.level = m.level.value * (1 + change)
        case = f"Warm after {100 * change:g}% more demand, 50,400 variables without a potential"
        row(case, solved(clock, m, warmstart=True), "Cold", cold, "")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="three seeds of the spatial market")
    parser.add_argument("--cpu", action="store_true", help="count processor time, for a busy machine")
    parser.add_argument("--only", choices=("spatial", "growth", "firms", "dense", "warm"))
    flags = parser.parse_args()
    clock = time.process_time if flags.cpu else time.perf_counter
    print("| Case | Time | Beside | Ratio | Target |\n|---|---|---|---|---|", flush=True)
    for seed in range(3 if flags.full else 1) if flags.only in (None, "spatial") else ():
        spatial_markets(clock, seed)
    if flags.only in (None, "growth"):
        growth(clock)
    if flags.only in (None, "firms"):
        many_firms(clock)
    if flags.only in (None, "dense") and find_spec("nashopt"):
        apart(dense, clock)
    if flags.only in (None, "warm"):
        apart(warm_starts, clock)
