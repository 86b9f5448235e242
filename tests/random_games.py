"""Seeded small games of every class, with ties, bad scaling and mixed senses, each checked by brute force.

The tests try a few seeds. To try many: python tests/random_games.py --minutes 30 [--first-seed N] [class ...]
"""

import argparse
import time
import traceback
import warnings
from collections import Counter
from functools import partial
from itertools import combinations, product

import concept_games
import disguises
import numpy as np
import pyomo.environ as pyo
import random_components
import random_markets
import smooth_games
import staged_classics
import staged_continuous
import staged_finite
import staged_trees
import wide_games
from brute_force import Table, extreme_equilibria, rounded
from concave_problems import gated, rooted, switched
from fuzzing import LIMIT, UnprovenError, attempt, pick, solve
from games import random_integer_game
from industrial_games import industrial
from pyomo.mpec import Complementarity, complements
from staged_brute_force import (
    agrees,
    ball_bilevel,
    dot,
    integer_bilevel,
    kinked_linear_bilevel,
    kinked_stackelberg,
    linear_bilevel,
    quadratic_stackelberg,
)
from staged_pricing import offers, tolls

import pyomo_games as pg


def disguise(player, utility, random):
    """Give a player a payoff with these best replies, in a random sense and unit, and with a constant."""
    sign, scale = pick(random, 1, -1), pick(random, 1, 1, 1e-4, 1e4, 1e-7, 3e6, 0.1)
    expression = sign * scale * (utility + pick(random, 0, 0, 100, -7))
    player.goal = pyo.Objective(expr=expression, sense=pyo.maximize if sign > 0 else pyo.minimize)


def check_finite(m, players, random):
    """One equilibrium, all pure ones, and the best or worst of those, by random methods and engines."""
    table, engine = Table(players), pick(random, "auto", "auto", "scip")
    one = solve(m, engine=engine, start=pick(random, "alone", "welfare", "optimistic"))
    assert one.status == "solved", one
    table.check(one.equilibrium)
    cells, method = table.pure_equilibria(), pick(random, "auto", "enumeration", "esgm", "no_regret_cuts")
    listed = solve(m, find="all", pure=True, method=method, engine=engine)
    assert listed.status == ("solved" if cells else "no_equilibrium"), listed
    assert sorted(map(table.cell, listed.equilibria)) == sorted(cells), listed
    if cells:
        find, welfare = pick(random, "best", "worst"), table.utilities.sum(axis=0)
        extreme, wanted = (
            solve(m, find=find, pure=True),
            (max if find == "best" else min)(welfare[cell] for cell in cells),
        )
        assert extreme.status == "solved" and table.cell(extreme.equilibrium) in cells, extreme
        assert abs(extreme.equilibrium.welfare - wanted) <= 1e-6 * np.abs(table.utilities).max(), (wanted, extreme)
    return table


def integer(seed, random):
    kind, count = pick(random, "pairwise", "quadratic", "cubic", "nonlinear"), pick(random, 2, 2, 3)
    most, spread, scale = pick(random, 1, 1, 2), pick(random, 1, 2, 9), pick(random, 1, 1e-5, 1e5, 0.1)
    m = random_integer_game(seed, count, 2 if most * count > 3 else 3, most, spread, kind, scale)
    check_finite(m, m.p.values(), random)


def decimals(seed, random):
    """Tenths are not exact in binary, so ties come out a rounding apart. The equilibria are those of whole numbers."""
    shape = (
        pick(random, 2, 3),
        2,
        pick(random, 1, 2),
        pick(random, 1, 2, 3),
        pick(random, "pairwise", "quadratic", "cubic"),
    )
    whole, scaled = (random_integer_game(seed, *shape, scale) for scale in (1, pick(random, 0.1, 0.7, 1 / 3)))
    for options in ({"pure": True}, *[{"method": "enumeration"}] * (shape[0] * shape[2] < 6)):
        first, second = (attempt(m, find="all", **options) for m in (whole, scaled))
        if {first.status, second.status} <= {"solved", "no_equilibrium"}:
            assert len(first.equilibria) == len(second.equilibria), (first, second)


def table(seed, random):
    """All extreme equilibria of two tables full of ties, at times behind a function that is not a fraction."""
    shape, is_irrational = random.integers(1, 5, 2), seed % 4 == 0
    tables = random.integers(0, pick(random, 2, 3, 10), (2, *shape))
    m = pyo.ConcreteModel()
    m.p = pg.Player([0, 1])
    for player, size in zip(m.p.values(), shape, strict=True):
        player.x = pyo.Var(range(size), within=pyo.Binary)
        player.one = pyo.Constraint(expr=sum(player.x.values()) == 1)
    for player, payoffs in zip(m.p.values(), tables, strict=True):
        cells = ((int(payoffs[i, j]), m.p[0].x[i], m.p[1].x[j]) for i, j in np.ndindex(*shape))
        disguise(player, sum(value * (pyo.log(1 + x * y) if is_irrational else x * y) for value, x, y in cells), random)
    results = attempt(m, find="all", method=pick(random, "auto", "auto", "mip_nash"))
    found = [
        tuple(rounded([e.value(x) for x in player.x.values()]) for player in m.p.values()) for e in results.equilibria
    ]
    if results.status == "solved" or not (is_irrational or results.method == "mip_nash"):
        assert results.status == "solved" and sorted(found) == sorted(extreme_equilibria(*tables)), results
    for equilibrium in results.equilibria:
        Table(m.p.values()).check(equilibrium)


def shares(seed, random):
    m = pyo.ConcreteModel()
    m.p = pg.Player(range(pick(random, 2, 2, 3)))
    pulls, demands = random.integers(0, 3, (len(m.p), 3, 3)), random.integers(1, 20, 3)
    for player in m.p.values():
        player.x = pyo.Var(range(3), within=pyo.Binary)
        player.budget = pyo.Constraint(
            expr=dot(random.integers(1, 3, 3), player.x.values()) <= int(random.integers(1, 5))
        )
    for p, player in m.p.items():
        draws = [[dot(pulls[q, k], m.p[q].x.values()) for q in m.p] for k in range(3)]
        won = [pg.share(row[p], sum(row[:p] + row[p + 1 :]) + seed % 2) for row in draws]
        disguise(player, dot(demands, won) - dot(random.integers(0, 5, 3), player.x.values()), random)
    check_finite(m, m.p.values(), random)


def continuous(seed, random):
    """Concave players in a game that may have many equilibria. Each has its pattern of binding bounds."""
    count, unit = pick(random, 2, 3), pick(random, 1, 1, 1e-3, 1e4)
    matrix = np.where(
        np.eye(count), 2, random.integers(-3, 4, (count, count)) + random.uniform(-0.1, 0.1, (count, count))
    )
    base = random.integers(-3, 9, count) + random.uniform(-0.1, 0.1, count)
    m = pyo.ConcreteModel()
    m.p = pg.Player(range(count))
    for player in m.p.values():
        player.x = pyo.Var(bounds=(0, 4 * unit))
    z = [player.x / unit for player in m.p.values()]
    for p, player in m.p.items():
        disguise(player, z[p] * (float(base[p]) + z[p] - dot(matrix[p], z)), random)
    points = set()
    for pattern in map(np.array, product((0, 1, 2), repeat=count)):
        x = np.linalg.solve(
            np.where((pattern == 1)[:, None], matrix, np.eye(count)), np.where(pattern == 1, base, 2 * pattern)
        )
        points |= {rounded(x)} if np.allclose(np.clip(x + base - matrix @ x, 0, 4), x, atol=1e-9, rtol=0) else set()
    for find in ("one", "all"):
        results = solve(m, find=find)
        found = [np.array([equilibrium.value(x) for x in z]) for equilibrium in results.equilibria]
        assert results.status == "solved" and (find == "one" or len(found) == len(points)), (points, results)
        assert all(any(np.allclose(x, point, atol=1e-5) for point in points) for x in found), (points, found)


def market(seed, random):
    """Price takers with tied costs and capacities, or the same firms under a quota. Bisection gives the price."""
    count, unit, is_quota = random.integers(1, 5), pick(random, 1, 1e-3, 1e4), seed % 2
    costs, slopes, sizes = random.integers(1, 4, count), random.integers(1, 3, count), random.integers(1, 5, count)
    demand = int(random.integers(1, 15))
    m = pyo.ConcreteModel()
    m.p = pg.Player(range(count))
    for p, player in m.p.items():
        player.x = pyo.Var(within=pyo.NonNegativeReals)
        player.limit = pyo.Constraint(expr=player.x <= float(sizes[p]) * unit)
    z = [player.x / unit for player in m.p.values()]
    if is_quota:
        m.quota = pyo.Constraint(expr=sum(z) <= demand / 2)
    else:
        m.price = pyo.Var()
        m.clears = Complementarity(expr=complements(m.price >= 0, sum(z) >= demand - m.price))
    for p, player in m.p.items():
        utility = ((15 if is_quota else m.price) - float(costs[p]) - float(slopes[p]) / 2 * z[p]) * z[p]
        if is_quota:
            # The variational equilibrium depends on the units of the payoffs.
            player.goal = pyo.Objective(expr=utility, sense=pyo.maximize) if p % 2 else pyo.Objective(expr=-utility)
        else:
            disguise(player, utility, random)
    low, high = 0, 15
    for _ in range(60):
        supply = np.clip(((price := (low + high) / 2) - costs) / slopes, 0, sizes)
        low, high = (price, high) if supply.sum() < (demand / 2 if is_quota else demand - price) else (low, price)
    results = solve(m, method=pick(random, "auto", "auto", "newton", "kkt"))
    assert results.status == "solved", results
    assert np.allclose([results.equilibrium.value(x) for x in z], supply, atol=1e-5), (supply, results.equilibrium)


def entry(seed, random):
    """Mixed-integer firms with set-up costs. Each set of entrants has one Cournot point, at which no one may gain."""
    count, unit = random.integers(2, 5), pick(random, 1, 1, 1e3, 1e-2)
    costs, fees = random.integers(0, 4, count), random.integers(1, 40, count) + 0.013
    if seed % 2:
        m = pg.models.lot_sizing([16], [1 / unit], fees[:, None] * unit, costs[:, None])
        opens = [firm.setup[0] for firm in m.firm.values()]
    else:
        m = pyo.ConcreteModel()
        m.p = pg.Player(range(count))
        for player in m.p.values():
            player.opens, player.x = pyo.Var(within=pyo.Binary), pyo.Var(within=pyo.NonNegativeReals)
            player.gate = pyo.Constraint(expr=player.x <= pick(random, 16, 1e3, 1e6) * unit * player.opens)
        price, opens = 16 - sum(player.x for player in m.p.values()) / unit, [player.opens for player in m.p.values()]
        for p, player in m.p.items():
            disguise(player, (price - float(costs[p])) * player.x / unit - float(fees[p]) * player.opens, random)
    stable = set()
    for entrants in (list(group) for size in range(count + 1) for group in combinations(range(count), size)):
        price, inside = (16 + costs[entrants].sum()) / (len(entrants) + 1), np.isin(np.arange(count), entrants)
        margins = np.maximum(price - costs, 0)
        stable |= {tuple(inside * 1)} if np.all(np.where(inside, margins**2 >= fees, margins**2 / 4 <= fees)) else set()
    for find in ("one", "all") if seed % 2 else ("one",):
        results = solve(m, find=find, pure=True)
        found = {tuple(round(equilibrium.value(x)) for x in opens) for equilibrium in results.equilibria}
        assert results.status == "solved" and (found <= stable if find == "one" else found == stable), (stable, results)


def inverse(seed, random):
    """All values on a grid at which an observation has the least regret."""
    m = random_integer_game(seed, 2, 2, pick(random, 1, 2), pick(random, 2, 9))
    m.a, m.b = pyo.Param(initialize=0, mutable=True), pyo.Param(initialize=0, mutable=True)
    for player in m.p.values():
        player.payoff.expr += m.a * player.x[0] + m.b * player.x[1] * m.p[0].x[0]
    regrets, cell = {}, None
    for m.a.value, m.b.value in product(range(-2, 3), repeat=2):
        listed = Table(m.p.values())
        cell = cell or tuple(random.integers(len(strategies)) for strategies in listed.strategies)
        regrets[m.a.value, m.b.value] = sum(
            (u.max(axis=p, keepdims=True) - u)[cell] for p, u in enumerate(listed.utilities)
        )
    listed.play(cell)
    result, least = pg.estimate([m], dict.fromkeys("ab", (-2, 2, 1)), find="all"), min(regrets.values())
    assert result.status == "solved" and abs(result.regret - least) < 1e-9, result
    assert {(point["a"], point["b"]) for point in result.points} == {key for key in regrets if regrets[key] == least}


def stages(seed, random):
    scale, unit = pick(random, 1, 1e4, 1e-4), pick(random, 1, 1, 1e4, 1e-4)
    games = (
        lambda: linear_bilevel(seed, pick(random, True, False), scale, unit),
        lambda: quadratic_stackelberg(
            seed, scale, unit, pick(random, False, False, True), pick(random, 3, 3, np.inf, 1e5, 1e9)
        ),
        lambda: integer_bilevel(seed, pick(random, 1, 2), scale),
    )
    agrees(*pick(random, *games)(), time_limit=LIMIT)


def reply(seed, random):
    """One player on SCIP: integers in products, kinks and equations, and perhaps a continuous variable."""
    size = int(random.integers(4, 7))
    most, least = random.choice([1, 1, 2, 3], size), random.choice([0, 0, 0, -1], size)
    crossed = np.triu(
        random.integers(-3, 4, (4, size, size)) * (random.random((4, size, size)) < 0.2), pick(random, 0, 1, 1)
    )
    crossed[2:] = crossed[1] * pick(random, 0, 1), 0 * crossed[1]
    linear = random.integers(-4, 5, (4, size)) * (random.random((4, size)) < 0.7)
    linear[:, 0] += linear[:, 0] == 0
    sides, kink, is_equal = random.integers(0, 4, 4), pick(random, 0, 0, -2, 1), pick(random, False, False, True)
    sides[3] *= not is_equal
    pull, tie = random.integers(-2, 3, (2, size)) * pick(random, 0, 1)
    m = pyo.ConcreteModel()
    m.p = pg.Player()
    m.p.x = pyo.Var(range(size), within=pyo.Integers, bounds=lambda _, i: (int(least[i]), int(most[i])))
    m.p.y = y = pyo.Var(bounds=(0, 4))
    x = list(m.p.x.values())
    forms = [
        dot(a, x) + sum(v * dot(row, x) for v, row in zip(x, q, strict=True))
        for a, q in zip(linear, crossed, strict=True)
    ]
    m.p.rows = pyo.Constraint(
        [1, 2, 3], rule=lambda _, k: (0 if is_equal and k == 3 else None, forms[k], int(sides[k]))
    )
    m.p.tie = pyo.Constraint(expr=y <= 1.5 + dot(tie, x))
    m.p.gain = pyo.Objective(expr=forms[0] + kink * abs(x[0] - x[1]) + y * dot(pull, x), sense=pyo.maximize)
    points = np.indices(most - least + 1).reshape(size, -1).T + least
    values, room = np.einsum("pi,kij,pj->kp", points, crossed, points) + linear @ points.T, 1.5 + points @ tie
    gains = values[0] + kink * np.abs(points[:, 0] - points[:, 1]) + np.minimum(room, 4) * np.maximum(points @ pull, 0)
    best = gains[(values[1:] <= sides[1:, None]).all(axis=0) & (room >= 0) & ((values[3] == 0) | (not is_equal))].max()
    results = solve(m, engine="scip")
    assert results.status == "solved" and abs(results.equilibrium.payoffs[m.p] - best) < 1e-5, (best, results)


def followers(seed, random):
    """Followers with kinks or a curved constraint, and leaders who earn a price times a quantity."""
    scale, unit = pick(random, 1, 1e4, 1e-4), pick(random, 1, 1, 1e4, 1e-4)
    game = pick(random, kinked_linear_bilevel, kinked_stackelberg, ball_bilevel, tolls, offers)
    agrees(*game(seed, scale, unit), time_limit=LIMIT)


def peak_load(seed, random):
    """Two firms: where their replies on a fine grid meet there is an equilibrium, and at each one nobody gains."""
    days, costs, fees = (
        random.integers(15, 40, pick(random, 1, 2, 3)),
        random.integers(1, 6, 2),
        random.integers(1, 20, 2),
    )
    unit, rise = pick(random, 1, 1e-3, 1e4), int(random.integers(0, 3))

    def profit(n, own, other):
        own, other = (np.asarray(x, dtype=float)[..., None] for x in (own, other))
        sales = rival = 0.0
        for _ in range(30):
            sales = np.clip((days - costs[n] - rival) / 2, 0, own)
            rival = np.clip((days - costs[1 - n] - sales) / 2, 0, other)
        return ((days - sales - rival - costs[n]) * sales).sum(axis=-1) - ((fees[n] + rise * own) * own)[..., 0]

    m = pg.models.peak_load(days, 1 / unit, costs, [0, 1], fees, rise / unit)
    results, grid = solve(m, find="all", pure=True), np.linspace(0, 20, 4001)
    assert results.status in ("solved", "no_equilibrium"), results
    found = [np.array([e.value(firm.capacity) / unit for firm in m.firm.values()]) for e in results.equilibria]
    assert all(profit(n, grid, x[1 - n]).max() <= profit(n, x[n], x[1 - n]) + 1e-3 for x in found for n in (0, 1))
    for start in (0, 20):
        x, before = [start, start], None
        for _ in range(12):
            before = list(x)
            for n in (0, 1):
                x[n] = grid[profit(n, grid, x[1 - n]).argmax()]
        if x == before and not any(np.allclose(x, point, atol=0.1) for point in found):
            # The grid can come to rest next to a jump in a reply, where there is no equilibrium.
            jumps = (
                abs(grid[profit(n, grid, max(0, x[1 - n] + d)).argmax()] - x[n]) for n in (0, 1) for d in (-0.02, 0.02)
            )
            assert max(jumps) > 0.035, (x, found)


def price_takers(seed, random):
    random_markets.check_economy(seed)


def least_regret(seed, random):
    random_markets.check_least_regret(seed)


def components(seed, random):
    """Disjunctions, SOS, complementarity, jumps and logic inside a player."""
    player = partial(random_components.check_player, kind=pick(random, *random_components.KINDS))
    check = pick(random, player, player, player, random_components.check_line, random_components.check_logic_game)
    if (status := check(seed)) in ("unproven", "not_found"):
        raise UnprovenError(status)


CHECKS = (integer, decimals, table, shares, continuous, market, entry, inverse, reply, stages, followers, peak_load)
CHECKS += (*wide_games.CHECKS, *concept_games.CHECKS, industrial, gated, rooted, switched)
CHECKS += (price_takers, least_regret, components, *smooth_games.CHECKS, *disguises.CHECKS)
CHECKS += (*staged_classics.CHECKS, *staged_continuous.CHECKS, *staged_finite.CHECKS, *staged_trees.CHECKS)
CLASSES = {check.__name__: check for check in CHECKS}


def try_seed(name, seed):
    CLASSES[name](seed, np.random.default_rng([seed, *name.encode()]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("classes", nargs="*", default=list(CLASSES))
    parser.add_argument("--minutes", type=float, default=1)
    parser.add_argument("--games", type=float, default=np.inf, help="stop after so many, if there is time left")
    parser.add_argument("--first-seed", type=int, default=0)
    arguments, tried, unproven, faults = parser.parse_args(), Counter(), Counter(), Counter()
    warnings.simplefilter("error", RuntimeWarning)
    spent = dict.fromkeys(arguments.classes, 0.0)
    while sum(spent.values()) < 60 * arguments.minutes and tried.total() < arguments.games:
        name, start = min(spent, key=spent.get), time.perf_counter()
        try:
            try_seed(name, seed := arguments.first_seed + tried[name])
        except UnprovenError as error:
            unproven[name] += 1
            print(f"{name} {seed} is unproven: {error!s:.300}", flush=True)
        except Exception as error:
            faults[name] += 1
            print(
                f"{name} {seed}, line {traceback.extract_tb(error.__traceback__)[2].lineno}: {error!r:.400}", flush=True
            )
        tried[name] += 1
        spent[name] += time.perf_counter() - start
    print(f"{tried.total():,} games: {dict(tried)}; unproven: {dict(unproven)}; faults: {dict(faults)}")
    raise SystemExit(bool(faults))
