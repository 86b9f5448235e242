"""Random games with a leader and followers, and their answers by exhaustion with numpy and scipy alone."""

from itertools import combinations, product

import numpy as np
import pyomo.environ as pyo
from fuzzing import proved
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from scipy.optimize import linprog

import pyomo_games as pg


def dot(weights, variables):
    return sum(float(w) * v for w, v in zip(weights, variables, strict=True))


def objective(player, utility, random, scale):
    sign = int(random.choice([-1, 1]))
    player.goal = pyo.Objective(expr=sign * scale * utility, sense=pyo.maximize if sign > 0 else pyo.minimize)
    return sign * scale


def linear_bilevel(seed, bounded=True, scale=1, unit=1):
    """The model, the factor on the leader's utility, and its best utility: -inf if infeasible, inf if unbounded.

    Each set of binding constraints that admits multipliers makes the follower optimal, and leaves an LP to the leader.
    """
    random = np.random.default_rng(seed)
    rows, sides = random.integers(-4, 5, (3, 4)), random.integers(-2, 12, 3)
    upper, lower, demand = random.integers(-5, 6, 4), random.integers(-5, 6, 2), random.integers(-2, 3, 4)
    m = pyo.ConcreteModel()
    m.leader, m.follower = pg.Player(), pg.Player(stage=2)
    for player in (m.leader, m.follower):
        player.x = pyo.Var(range(2), bounds=(0, 10 * unit if bounded else None))
    z = [x / unit for x in (*m.leader.x.values(), *m.follower.x.values())]
    rows[:, 2] += rows[:, 2] == 0
    demand[0] += demand[0] == 0
    m.follower.rows = pyo.Constraint(range(3), rule=lambda _, k: dot(rows[k], z) <= int(sides[k]))
    m.leader.row = pyo.Constraint(expr=dot(demand, z) <= 6)
    factor = objective(m.leader, dot(upper, z), random, scale)
    objective(m.follower, dot(lower, z[2:]), random, scale)
    rows = np.vstack([rows, -np.eye(4)[2:], *[np.eye(4)[2:]] * bounded])
    sides, best = np.concatenate([sides, [0, 0], [10, 10] * bounded]), -np.inf
    for binding in (list(c) for size in range(3) for c in combinations(range(len(rows)), size)):
        normals = rows[binding, 2:].T
        duals = np.linalg.lstsq(normals, lower)[0] if binding else np.zeros(0)
        if np.allclose(normals @ duals, lower) and np.all(duals >= -1e-12):
            data = np.vstack([rows, demand]), [*sides, 6], rows[binding], sides[binding], (0, 10 if bounded else None)
            if linprog(0 * upper, *data).status == 0:
                lp = linprog(-upper, *data)
                best = max(best, -lp.fun if lp.status == 0 else np.inf)
    return m, factor, best


def integer_bilevel(seed, followers=1, scale=1):
    """The same for integers, with followers who limit and affect each other, and play a pure equilibrium."""
    random = np.random.default_rng(seed)
    size = 2 * (1 + followers)
    m = pyo.ConcreteModel()
    m.leader, m.follower = pg.Player(), pg.Player(range(followers), stage=2)
    players = [m.leader, *m.follower.values()]
    for player in players:
        player.x = pyo.Var(range(2), within=pyo.Integers, bounds=(0, 2))
    z = [x for player in players for x in player.x.values()]
    points = np.array(list(product(range(3), repeat=size)))
    utilities, allowed, factors = [], [], []
    for player in players:
        linear, crossed = random.integers(-4, 5, size), random.integers(-2, 3, (size, size)) * (seed % 2)
        row = random.choice([-2, -1, 1, 2, 3], size) * (
            np.sqrt(2) ** random.integers(0, 2, size) if seed % 3 == 0 else 1
        )
        side = random.integers(1, 9) + 0.01 * (seed % 3 == 0)
        player.row = pyo.Constraint(expr=dot(row, z) <= float(side))
        factors.append(
            objective(
                player, dot(linear, z) + sum(x * dot(c, z) for x, c in zip(z, crossed, strict=True)), random, scale
            )
        )
        utilities.append((points @ linear + ((points @ crossed) * points).sum(axis=1)).reshape((9,) * len(players)))
        allowed.append((points @ row <= side).reshape((9,) * len(players)))
    stable = np.all(allowed, axis=0)
    for p in range(1, len(players)):
        stable &= utilities[p] >= np.where(allowed[p], utilities[p], -np.inf).max(axis=p, keepdims=True)
    return m, factors[0], float(np.where(stable, utilities[0], -np.inf).max())


def quadratic_stackelberg(seed, scale=1, unit=1, integer=False, most=3):
    """A leader with one variable and a quadratic of any shape, and three followers in a monotone game within bounds.

    The followers' reaction is affine on each pattern of binding bounds, where the leader's best is in closed form.
    `most` is 3, or too far to bind.
    """
    random = np.random.default_rng(seed)
    matrix = random.integers(-1, 2, (3, 3)) * (1 - np.eye(3)) + 3 * np.eye(3)
    push, base = random.integers(-3, 4, 3), random.integers(-6, 12, 3)
    linear, crossed = random.integers(-9, 10, 4), random.integers(-2, 3, (4, 4))
    m = pyo.ConcreteModel()
    m.leader, m.follower = pg.Player(), pg.Player(range(3), stage=2)
    m.leader.x = pyo.Var(bounds=(0, 6 if integer else 6 * unit), within=pyo.Integers if integer else pyo.Reals)
    for player in m.follower.values():
        player.x = pyo.Var(bounds=(0, most * unit))
    z = [m.leader.x / (1 if integer else unit), *(player.x / unit for player in m.follower.values())]
    factor = objective(
        m.leader, dot(linear, z) + sum(x * dot(c, z) for x, c in zip(z, crossed, strict=True)), random, scale
    )
    for i, player in m.follower.items():
        pressure = dot(matrix[i] - 1.5 * np.eye(3)[i], z[1:])
        objective(player, z[1 + i] * (float(base[i]) + float(push[i]) * z[0] - pressure), random, scale)
    best = -np.inf
    for pattern in map(np.array, product((0, 1, 2) if most == 3 else (0, 1), repeat=3)):
        free = pattern == 1
        system = np.where(free[:, None], matrix, np.eye(3))
        start, step = (np.linalg.solve(system, np.where(free, a, b)) for a, b in ((base, 1.5 * pattern), (push, 0)))
        levels, slopes = np.append(start, base - matrix @ start), np.append(step, push - matrix @ step)
        origin, direction = np.append(0, start), np.append(1, step)
        curve, slope = direction @ crossed @ direction, (linear + (crossed + crossed.T) @ origin) @ direction
        ends = [(end - a) / b for a, b in zip(levels, slopes, strict=True) for end in (0, 3) if abs(b) > 1e-9]
        for x in range(7) if integer else [0, 6, *ends, *([-slope / (2 * curve)] if abs(curve) > 1e-9 else [])]:
            y = start + x * step
            if 0 <= x <= 6 and np.allclose(np.clip(y + base + push * x - matrix @ y, 0, most), y, atol=1e-9, rtol=0):
                point = np.append(x, y)
                best = max(best, linear @ point + point @ crossed @ point)
    return m, factor, best


def kinked_linear_bilevel(seed, scale=1, unit=1):
    """A whole leader, and a follower with a polyhedral cost and ball, full of ties. Each reaction is two LPs."""
    random = np.random.default_rng(seed)
    lines, upper, radius = random.integers(-2, 3, (7, 4)), random.integers(-5, 6, 3), int(random.integers(1, 6))
    lines[:, 1] += lines[:, 1] == 0
    m = pyo.ConcreteModel()
    m.leader, m.follower = pg.Player(), pg.Player(stage=2)
    m.leader.x = pyo.Var(bounds=(0, 4), within=pyo.Integers)
    m.follower.y = pyo.Var(range(2), bounds=(-4 * unit, 4 * unit))
    z = [m.leader.x, *(y / unit for y in m.follower.y.values()), 1]
    a = [dot(line, z) for line in lines]
    m.follower.ball = pyo.Constraint(expr=abs(a[5]) + abs(a[6]) <= radius)
    factor = objective(m.leader, dot(upper, z[:3]), random, scale)
    objective(m.follower, -abs(a[0]) - abs(a[1]) + MinExpression(tuple(a[2:5])), random, scale)
    signs = list(product((1, -1), repeat=2))
    costs = np.array([s * lines[0] + t * lines[1] - line for s, t in signs for line in lines[2:5]])
    faces = np.array([s * lines[5] + t * lines[6] - [0, 0, 0, radius] for s, t in signs])
    rows, best = np.vstack([costs, faces]), -np.inf
    matrix = np.column_stack([rows[:, 1:3], [-1] * len(costs) + [0] * len(faces)])
    for x in range(5):
        sides = -rows[:, 0] * x - rows[:, 3]
        if (reply := linprog([0, 0, 1], matrix, sides, bounds=[(-4, 4), (-4, 4), (None, None)])).status == 0:
            tied = linprog([*-upper[1:], 0], matrix, sides, bounds=[(-4, 4), (-4, 4), (None, reply.fun)])
            best = max(best, upper[0] * x - tied.fun)
    return m, factor, best


def kinked_stackelberg(seed, scale=1, unit=1):
    """A continuous leader and two followers who pay overtime and for their distance from it."""
    random = np.random.default_rng(seed)
    push, base, pull = random.integers(-2, 3, 2), random.integers(0, 12, 2), random.integers(0, 4, 2)
    shift, wage, overtime = random.integers(1, 4, 2), random.integers(0, 3, 2), random.integers(3, 7, 2)
    linear, crossed, fine = random.integers(-9, 10, 3), random.integers(-2, 3, (3, 3)), int(random.integers(-3, 4))
    m = pyo.ConcreteModel()
    m.leader, m.follower = pg.Player(), pg.Player(range(2), stage=2)
    for player in (m.leader, *m.follower.values()):
        player.x = pyo.Var(bounds=(0, 5 * unit))
    z = [player.x / unit for player in (m.leader, *m.follower.values())]
    quadratic = sum(x * dot(c, z) for x, c in zip(z, crossed, strict=True))
    factor = objective(m.leader, dot(linear, z) + quadratic + fine * abs(z[1 + seed % 2] - z[0]), random, scale)
    for i, player in m.follower.items():
        y, hours = z[1 + i], float(shift[i])
        pay = dot([wage[i], overtime[i]], [MinExpression((y, hours)), MaxExpression((y - hours, 0))])
        revenue = y * (float(base[i]) + float(push[i]) * z[0] - 2 * y - z[2 - i])
        objective(player, revenue - pay - float(pull[i]) * abs(y - z[0]), random, scale)

    def utility(x):
        y = np.zeros((2, len(x)))
        for i in (0, 1) * 12:
            # A reply is the median of the kinks and the stationary points of the stretches between them.
            rising = base[i] + push[i] * x - y[1 - i]
            middle = np.where(x < shift[i], wage[i] + pull[i], overtime[i] - pull[i])
            tops = [(rising - slope) / 4 for slope in (wage[i] - pull[i], middle, overtime[i] + pull[i])]
            y[i] = np.clip(np.median([*tops, x, 0 * x + shift[i]], axis=0), 0, 5)
        points = np.vstack([x, y]).T
        return points @ linear + ((points @ crossed) * points).sum(axis=1) + fine * np.abs(y[seed % 2] - x)

    return m, factor, _grid_maximum(utility)


def ball_bilevel(seed, scale=1, unit=1):
    """A linear follower in a ball whose centre and size the leader sets. It goes straight to the edge."""
    random = np.random.default_rng(seed)
    size, least = 1 + seed % 3, float(random.choice([1, 0.01]))
    wish, slope, drift = random.integers(-5, 6, (3, size)) + np.array([[0], [0.5], [0]])
    m = pyo.ConcreteModel()
    m.leader, m.follower = pg.Player(), pg.Player(stage=2)
    m.leader.x = pyo.Var(bounds=(0, 5 * unit))
    m.follower.y = pyo.Var(range(size), bounds=(-10 * unit, 10 * unit))
    x, y = m.leader.x / unit, [y / unit for y in m.follower.y.values()]
    m.follower.ball = pyo.Constraint(expr=sum((y[i] - float(drift[i]) * x / 5) ** 2 for i in range(size)) <= x + least)
    factor = objective(m.leader, x - sum((y[i] - float(wish[i])) ** 2 for i in range(size)), random, scale)
    objective(m.follower, dot(slope, y), random, scale)

    def utility(x):
        y = np.outer(x, drift / 5) + np.outer(np.sqrt(x + least), slope / np.linalg.norm(slope))
        return x - ((y - wish) ** 2).sum(axis=1)

    return m, factor, _grid_maximum(utility)


def _grid_maximum(utility):
    """From 0 to 5, by ever finer grids around each local maximum."""
    grid, best = np.linspace(0, 5, 2001), -np.inf
    values = np.pad(utility(grid), 1, constant_values=-np.inf)
    peaks = np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:]))
    for x in grid[peaks[np.argsort(-values[peaks + 1])[:20]]]:
        for width in (3e-3, 3e-5, 3e-7):
            near = np.clip(x + np.linspace(-width, width, 301), 0, 5)
            x = near[utility(near).argmax()]
        best = max(best, utility(near).max())
    return best


def agrees(m, factor, best, **options):
    """Assert that the solve gives this utility, or the error that goes with an infinite one.

    An unproven answer raises UnprovenError, once its point and its bound are seen to be right.
    """
    try:
        results = pg.solve(m, **options)
    except pg.GameError as error:
        assert np.isinf(best) and ("unbounded:" if best > 0 else "infeasible") in str(error), (best, error)
        return
    room = 1e-6 * max(1, abs(best)) if np.isfinite(best) else 0
    assert results.bound is None or results.bound / factor >= best - room, (best, results.bound, results)
    assert all(each.payoffs[m.leader] / factor <= best + room for each in results.equilibria), (best, results)
    assert proved(results).status == "solved", (best, results)
    assert results.equilibrium.payoffs[m.leader] / factor >= best - room, (best, results)
