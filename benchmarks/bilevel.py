"""Leaders and followers at their target sizes, each beside what a modeller would do with a stock solver.

The baseline gets the first game of each row and `BASELINE_LIMIT` seconds. With `--full` there are more seeds.
"""

import argparse
import math
import statistics
import time
from functools import partial

import pyomo.environ as pyo
from bilevel_games import bidding, integer_bilevel, knapsack_interdiction, scenarios, tolls
from common import timed
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr import replace_expressions
from pyomo.util.subsystems import TemporarySubsystemManager

import pyomo_games as pg

BASELINE_LIMIT = 5


def stock(m, seconds, name="highs"):
    """Solve an ordinary model, and load its optimum. Gives whether there was time for that."""
    results = pyo.SolverFactory(name).solve(m, timelimit=max(seconds, 0.1), load_solutions=False)
    if is_proved := pyo.check_optimal_termination(results):
        m.solutions.load_from(results)
    return is_proved


def by_conditions(m):
    """The followers' optimality conditions as SOS1 sets, in SCIP."""
    mpec = pyo.TransformationFactory("games.kkt").create_using(m)
    pyo.TransformationFactory("games.sos1").apply_to(mpec)
    return "proved" if stock(mpec, BASELINE_LIMIT, "scip_direct") else "not proved"


def by_rounds(m):
    """A new solve in HiGHS for each cut: the follower earns what an earlier reply does, unless that is infeasible."""
    stop = time.perf_counter() + BASELINE_LIMIT
    (goal,), (cost,) = (player.component_data_objects(pyo.Objective) for player in (m.leader, m.follower))
    xs, ys = (list(player.component_data_objects(pyo.Var)) for player in (m.leader, m.follower))
    rows = list(m.follower.component_data_objects(pyo.Constraint))
    m.leader.cuts, m.leader.broken = pyo.ConstraintList(), pyo.VarList(within=pyo.Binary)
    while time.perf_counter() < stop:
        goal.activate()
        cost.deactivate()
        if not stock(m, stop - time.perf_counter()):
            break
        hoped = int(cost.sense) * cost()
        cost.activate()
        with TemporarySubsystemManager(to_fix=xs, to_deactivate=[m.leader]):
            stock(m, BASELINE_LIMIT)
        if (best := int(cost.sense) * cost()) >= hoped - 1e-6:
            return "proved"
        reply, switches = {id(y): y.value for y in ys}, [m.leader.broken.add() for _ in rows]
        for row, switch in zip(rows, switches, strict=True):
            excess = replace_expressions(row.body - row.upper, reply)
            least = compute_bounds_on_expr(excess)[0]
            # The leader's part of a row is whole, so the least breach is known.
            step = math.floor(1e-6 - least) + 1
            m.leader.cuts.add(excess - least >= step * switch)
        most = compute_bounds_on_expr(int(cost.sense) * cost.expr)[1]
        m.leader.cuts.add(int(cost.sense) * cost.expr <= best + (most - best) * sum(switches))
    return "not proved"


def gap(results):
    """How far the leader's payoff may be from the best, as a share of it."""
    if results.equilibrium is None or results.bound is None:
        return math.inf
    payoff = next(iter(results.equilibrium.payoffs.values()))
    return abs(results.bound - payoff) / max(1, abs(payoff))


def show(label, builds, limit, baseline):
    """Solve some games, and print their row."""
    runs = [timed(pg.solve, build(), time_limit=limit) for build in builds]
    proved, seconds = sum(results.status == "solved" for results, _ in runs), [seconds for _, seconds in runs]
    verdict, spent = timed(baseline, builds[0]())
    cells = [
        label,
        f"{limit} s",
        f"{proved} of {len(runs)}",
        f"{statistics.median(seconds):.1f} s",
        f"{max(seconds):.1f} s",
    ]
    cells += [f"{max(gap(results) for results, _ in runs):.2%}", f"{verdict}, {spent:.1f} s"]
    print(f"| {' | '.join(cells)} |", flush=True)
    return [results for results, _ in runs]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true")
    seeds = range(10 if parser.parse_args().full else 3)
    print("| Game | Limit | Proved | Median | Slowest | Largest gap | Baseline |\n|---|---|---|---|---|---|---|")
    show("Knapsack interdiction, 50 items", [partial(knapsack_interdiction, 50, s) for s in range(10)], 60, by_rounds)
    for kind in ("packing", "binary", "mixed", "signed"):
        builds = [partial(integer_bilevel, kind, size, s) for size in (20, 15, 10) for s in seeds]
        show(f"Integers, {kind}, 10 to 20 a level", builds, 10, by_rounds)
    for offer in ("price", "quantity"):
        builds = [partial(bidding, 30, 24, s, offer) for s in seeds]
        show(f"Bidding a {offer}, 30 buses x 24 hours", builds, 60, by_conditions)
    show("10 followers x 10 scenarios", [partial(scenarios, 10, 10, s) for s in seeds], 10, by_conditions)
    (quick,) = show("10 followers x 100 scenarios", [partial(scenarios, 10, 100, 0)], 10, by_conditions)
    show("Tolls on 5 x 5 nodes", [partial(tolls, 5, s) for s in seeds], 10, by_conditions)
    best = quick if quick.status == "solved" else pg.solve(scenarios(10, 100, 0), time_limit=60)
    payoff = next(iter(quick.equilibrium.payoffs.values()))
    print(f"\nAt 10 x 100 the leader has {payoff:.4f} after 10 s, and at most {best.bound:.4f} is possible.")
