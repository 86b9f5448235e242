"""Random leaders before continuous followers, with answers from grids on which the followers are solved by formula."""

from functools import partial
from itertools import combinations
from unittest.mock import patch

import numpy as np
import pyomo.environ as pyo
from fuzzing import pick, proved, solve
from staged_brute_force import _grid_maximum, agrees, dot, linear_bilevel, objective, quadratic_stackelberg
from staged_games import bilevel
from staged_pricing import offers, tolls

import pyomo_games as pg
from pyomo_games.engines.paired import maximum


def against_ties(seed, random):
    """A linear follower with two variables, whose costs and rows the leader moves. Its worst reply is a vertex."""
    rows, sides = random.integers(-2, 3, (3, 3)), random.integers(0, 7, 3)
    rows[:, 1] += rows[:, 1] == 0
    upper, crossed = random.integers(-4, 5, 3), random.integers(-1, 2, 2) * (seed % 3 == 0)
    lower, moved = random.integers(-1, 2, 2) * (1 + seed % 2), random.integers(-1, 2, 2) * (seed % 2)
    demand, has_demand, unit = (
        random.integers(-2, 3, 3) + np.array([0, 0, 0.5]),
        seed % 5 == 0,
        random.choice([1, 1, 1e3, 1e-3]),
    )
    m, x, y = bilevel({"bounds": (0, 4 * unit)}, {"bounds": (0, 3 * unit)}, range(2))
    z = [v / unit for v in (x, *y.values())]
    m.follower.rows = pyo.Constraint(range(3), rule=lambda _, k: dot(rows[k], z) <= int(sides[k]))
    if has_demand:
        m.leader.row = pyo.Constraint(expr=dot(demand, z) <= 2)
    factor = objective(m.leader, dot(upper, z) + z[0] * dot(crossed, z[1:]), random, random.choice([1, 1e4]))
    objective(m.follower, dot(lower, z[1:]) + z[0] * dot(moved, z[1:]), random, random.choice([1, 1e4]))
    normals = np.vstack([rows[:, 1:], np.eye(2), -np.eye(2)])

    def worth(xs):
        room = np.column_stack([sides - np.outer(xs, rows[:, 0]), np.tile([3, 3, 0, 0], (len(xs), 1))])
        bases = [list(pair) for pair in combinations(range(7), 2) if abs(np.linalg.det(normals[list(pair)])) > 0.5]
        ys = np.array([room[:, pair] @ np.linalg.inv(normals[pair]).T for pair in bases])
        theirs = np.where(np.all(ys @ normals.T <= room + 1e-10, axis=2), ys @ lower + xs * (ys @ moved), -np.inf)
        is_reply = np.isfinite(theirs) & (theirs >= theirs.max(axis=0) - 1e-10)
        mine = upper[0] * xs + ys @ upper[1:] + xs * (ys @ crossed)
        mine[has_demand & (demand[0] * xs + ys @ demand[1:] > 2 + 1e-9)] = -np.inf
        return np.where(is_reply.any(axis=0), np.where(is_reply, mine, np.inf).min(axis=0), -np.inf)

    grid = np.arange(0, 4 * 2520 + 1) / 2520
    attained, limit = worth(grid).max(), worth(np.clip(np.append(grid - 1e-7, grid + 1e-7), 0, 4)).max()
    try:
        results = pg.solve(m, ties="pessimistic", time_limit=20)
    except pg.GameError as error:
        assert attained == -np.inf and "infeasible" in str(error), (attained, error)
        return
    if results.equilibrium is None:
        proved(results)
    best, value = max(attained, limit), results.equilibrium.payoffs[m.leader] / factor
    assert abs(value - worth(np.array([x.value / unit]))[0]) < 1e-6, (x.value, results)
    if not (is_approached := "not attained" in results.message):
        proved(results)
    assert abs(results.bound / factor - best) < 1e-4 and value > best - 1e-2, (best, results)
    assert is_approached == (limit > attained + 1e-4), (best, results)


def linked_markets(seed, random):
    """One or two decisions of the leader's move several small markets, some of whose firms are alike."""
    count, has_rows, is_whole = int(random.integers(2, 5)), random.random() < 0.4, random.random() < 0.2
    heights, costs = random.integers(4, 14, count), random.integers(0, 4, 3)
    sizes, pushes, unit = random.integers(1, 4, 3), random.integers(-1, 3, count), random.choice([1, 1, 1e3, 1e-3])
    linear, crossed, bend = (
        random.integers(-3, 4, (2, count)),
        random.integers(-1, 2, count),
        int(random.integers(-1, 2)),
    )
    m = pyo.ConcreteModel()
    m.leader, m.follower = pg.Player(), pg.Player(range(count), range(3), stage=2)
    m.leader.x = pyo.Var(bounds=(0, 5 if is_whole else 5 * unit), within=pyo.Integers if is_whole else pyo.Reals)
    for (_, f), firm in m.follower.items():
        firm.q = pyo.Var(bounds=(0, None if has_rows else sizes[f] * unit))
        if has_rows:
            firm.limit = pyo.Constraint(expr=firm.q <= float(sizes[f] * unit))
    x = m.leader.x / (1 if is_whole else unit)
    totals = [sum(firm.q for firm in m.follower[s, :]) / unit for s in range(count)]
    for (s, f), firm in m.follower.items():
        objective(firm, (int(heights[s] - costs[f]) - int(pushes[s]) * x - totals[s]) * firm.q / unit, random, 1)
    utility = dot(linear[0], totals) + x * dot(crossed, totals) + int(linear[1, 0]) * x + bend * x**2
    factor = objective(m.leader, utility, random, random.choice([1, 1e4, 1e-4]))

    def worth(xs):
        margins = (heights - np.outer(xs, pushes))[..., None] - costs
        low, high = np.zeros((2, len(xs), count)) + np.array([0, 9])[:, None, None]
        for _ in range(45):
            total = (low + high) / 2
            is_short = np.clip(margins - total[..., None], 0, sizes).sum(axis=2) > total
            low, high = np.where(is_short, total, low), np.where(is_short, high, total)
        return low @ linear[0] + xs * (low @ crossed) + linear[1, 0] * xs + bend * xs**2

    agrees(m, factor, worth(np.arange(6.0)).max() if is_whole else _grid_maximum(worth), time_limit=20)


def wavy_follower(seed, random):
    """A follower with two valleys, between which the leader tips it. Its best is an end or a root of a cubic."""
    shape, tilt = random.uniform(-1, 1, 2) + np.array([-2, 0]), random.uniform(0.3, 1) * random.choice([-1, 1])
    wish, cap = random.uniform(-2, 2, 2) + np.array([2.5, 0]), random.uniform(-1, 2) if seed % 2 else 9.0
    m, x, y = bilevel({"bounds": (0, 5)}, {"bounds": (-2, 2)})
    m.follower.row = pyo.Constraint(expr=y <= cap + 0.2 * x)
    factor = objective(m.leader, -((x - wish[0]) ** 2) - 3 * (y - wish[1]) ** 2, random, 1)
    objective(m.follower, -(y**4) - shape[0] * y**2 - (shape[1] + tilt * (x - 2.5)) * y, random, 1)

    def worth(xs):
        slopes, most = shape[1] + tilt * (xs - 2.5), np.minimum(cap + 0.2 * xs, 2)[:, None]
        companions = np.tile([[0, -shape[0] / 2, 0], [1, 0, 0], [0, 1, 0]], (len(xs), 1, 1))
        companions[:, 0, 2] = -slopes / 4
        ys = np.clip(np.column_stack([np.linalg.eigvals(companions).real, most]), -2, most)
        best = ys[np.arange(len(xs)), (ys**4 + shape[0] * ys**2 + slopes[:, None] * ys).argmin(axis=1)]
        return -((xs - wish[0]) ** 2) - 3 * (best - wish[1]) ** 2

    results, best = solve(m), _grid_maximum(worth)
    assert results.status == "solved" and abs(results.equilibrium.payoffs[m.leader] / factor - best) < 1e-4, (
        best,
        results,
    )


def in_blocks(seed, random):
    """Small games by the search that large ones get: in parts and blocks, with ascents, charts and prices."""
    scale, unit = pick(random, 1, 1e4, 1e-4), pick(random, 1, 1, 1e3, 1e-3)
    games = [
        partial(game, seed, scale=scale, unit=unit) for game in (linear_bilevel, quadratic_stackelberg, tolls, offers)
    ]
    with patch.object(maximum, "FEWEST_PAIRS", 0):
        if seed % 3 == 0:
            linked_markets(seed, random)
        else:
            agrees(*pick(random, *games)(), time_limit=20)


CHECKS = (against_ties, linked_markets, wavy_follower, in_blocks)
