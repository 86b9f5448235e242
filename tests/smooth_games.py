"""Random smooth games, concave or not, against a grid of deviations."""

import numpy as np
import pyomo.environ as pyo

import pyomo_games as pg
from pyomo_games.compiler.compile import compile_game
from pyomo_games.optimality.concavity import Concavity
from pyomo_games.traits.traits import Traits


def random_payoff(random):
    """A function of two own decisions, a rival's, and `pyo` or `np`, from the terms that modellers write."""

    def line():
        weights = random.choice([0, 0, 1, 1, 2, 0.5], 3) + np.eye(3)[random.integers(2)] * random.integers(2)
        weights, constant = (weights if weights.any() else np.ones(3)).tolist(), float(random.choice([0.1, 1]))
        return weights, constant

    def term():
        (weights, constant), (others, _) = line(), line()
        kind, factor = random.integers(6), random.integers(5)
        exponent, size = float(random.choice([-1.5, -1, -0.5, 0.3, 0.5, 1.5, 2, 3, 4])), float(random.normal())
        shift = float(random.choice([0, 0, 2]))

        def value(x, y, rival, module):
            own = weights[0] * x + weights[1] * y
            t, other = own + weights[2] * rival + constant, others[0] * x + others[1] * y + others[2] * rival
            curves = [
                lambda: t**exponent,
                lambda: module.log(t),
                lambda: module.exp(-t),
                lambda: (t - shift) ** int(abs(exponent) + 1),
                lambda: t,
                lambda: 3 - t**exponent + module.log(1 + other),
            ]
            return size * curves[kind]() * [1, 1, own, other - shift, rival][factor]

        return value

    terms, bend, slopes = (
        [term() for _ in range(random.integers(1, 3))],
        float(random.choice([0, 1])),
        random.normal(size=2),
    )
    return lambda x, y, rival, module: (
        sum(term(x, y, rival, module) for term in terms)
        - bend * (x**2 + y**2)
        + float(slopes[0]) * x
        + float(slopes[1]) * y
    )


def nested_payoff(random):
    """The same from sums, products, powers and logarithms inside each other, as in Cobb-Douglas and CES functions."""

    def node(depth):
        kind, place = random.integers(7) if depth else 0, random.integers(3)
        size, shift = float(random.choice([0.5, 1, 2, 2, -0.2])), float(random.choice([0, 0, 1, 3, -0.5]))
        e, f = random.choice([-2, -1, -0.5, 0.3, 0.3, 0.5, 0.5, 0.7, 1.5, 2], 2).tolist()
        a, b = (node(depth - 1), node(depth - 1)) if kind else (None, None)
        return [
            lambda *at: at[place],
            lambda *at: a(*at) + size * b(*at) + shift,
            lambda *at: a(*at) * b(*at),
            lambda *at: a(*at) ** e * b(*at) ** f,
            lambda *at: (a(*at) ** e + size * b(*at) ** e) ** (f / e),
            lambda *at: at[3].log(shift + a(*at)),
            lambda *at: at[3].exp(-size * a(*at) / 4),
        ][kind]

    top, sign = node(random.integers(1, 4)), float(random.choice([1, 1, -1]))
    return lambda x, y, rival, module: sign * top(x, y, rival, module) - 0.3 * x - 0.2 * y


def lies_below_its_tangent(seed, random):
    """Check on a grid each Lagrangian that is proved to, at a random point. Gives how many are."""
    m, payoffs, slack = random_game(random, draw=nested_payoff if seed % 4 > 1 else random_payoff)
    traits, z = Traits(compile_game(m)), random.uniform(0.01, 3, 6) * [1, 1, 1, 1, seed % 2, seed % 2]
    concavity = Concavity(traits.lagrangians, z, (traits.game.box.lower, traits.game.box.upper))
    grid = np.meshgrid(*[np.linspace(1e-9, 4, 41)] * 2)
    for p in np.flatnonzero(concavity.is_proved):
        own = slice(2 * p, 2 * p + 2)
        with np.errstate(all="ignore"):
            now, there = (payoffs[p](*x, z[2 - 2 * p], np) + z[4 + p] * slack(*x) for x in (z[own], grid))
            moves = np.moveaxis(grid, 0, -1) - z[own]
            above = now - moves @ traits.system.values(z)[own] - moves**2 @ concavity.curvatures[own] / 2
            assert not np.any(there > above + 1e-9 * (1 + np.abs(there))), seed
    return int(concavity.is_proved.sum())


def random_game(random, unit=1.0, money=1.0, top=4.0, draw=random_payoff):
    """Two players with two decisions up to `top`, and a limit on their sum or on the sum of their squares."""
    m, payoffs = pyo.ConcreteModel(), [draw(random), draw(random)]
    m.p, power, most = pg.Player([0, 1]), int(random.integers(1, 3)), float(random.uniform(2, 9))
    for p in m.p.values():
        p.x = pyo.Var([0, 1], bounds=(0, top and top * unit))
        p.limit = pyo.Constraint(expr=sum((x / unit) ** power for x in p.x.values()) <= most)
    for i, p in m.p.items():
        earned = payoffs[i](p.x[0] / unit, p.x[1] / unit, m.p[1 - i].x[0] / unit, pyo)
        p.payoff = pyo.Objective(expr=money * earned, sense=pyo.maximize)
    return m, payoffs, lambda x, y: most - x**power - y**power


def smooth(seed, random):
    """Whatever `newton` certifies, nobody gains on a grid, in any units and with bounds that are huge or absent."""
    unit, money = (10.0 ** random.integers(-3, 5, 2)).tolist()
    top = [4.0, 1e9, None][seed % 3]
    m, payoffs, slack = random_game(random, unit, money, top)
    results = pg.solve(m, method="newton", time_limit=2)
    x, y = np.meshgrid(*[np.linspace(0, min(top or 9, 9), 181)] * 2)
    for i, p in m.p.items() if results.status == "solved" else ():
        rival = m.p[1 - i].x[0].value / unit
        earned = money * payoffs[i](p.x[0].value / unit, p.x[1].value / unit, rival, np)
        best = money * payoffs[i](x, y, rival, np)[slack(x, y) >= 0].max()
        assert best <= earned + 2e-6 * max(1, abs(earned)), (i, best, earned, results)


CHECKS = (smooth, lies_below_its_tangent)
