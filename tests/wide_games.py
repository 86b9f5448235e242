"""Random games with poles, kinks, huge or missing bounds and odd units. Each has a closed form."""

import numpy as np
import pyomo.environ as pyo
import pytest
from fuzzing import attempt, pick, solve
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from scipy.optimize import brentq

import pyomo_games as pg


def units(random):
    """Of money and of quantity."""
    return (pick(random, 1, 1, 1e-6, 1e-3, 1e3, 1e6) for _ in range(2))


def wide_bounds(random, unit):
    """They hold the range from 0.01 to 1,000 units."""
    return min(pick(random, 0, 0, 1e-9, 1e-3), 1e-3 * unit), pick(random, None, None, 1e3 * unit, 1e9, 1e12)


def firms(count, size, bounds):
    m = pyo.ConcreteModel()
    m.p = pg.Player(range(count))
    for player in m.p.values():
        player.x = pyo.Var(range(size), bounds=bounds)
    return m, [list(player.x.values()) for player in m.p.values()]


def earn(m, payoffs, random):
    for player, payoff in zip(m.p.values(), payoffs, strict=True):
        sign = pick(random, 1, 1, -1)
        player.goal = pyo.Objective(expr=sign * payoff, sense=pyo.maximize if sign > 0 else pyo.minimize)


def check(m, x, wanted, **options):
    results = solve(m, **options)
    assert results.status == "solved" and len(results.equilibria) == 1, results
    found = np.array([[results.equilibrium.value(variable) for variable in own] for own in x])
    assert np.allclose(found, wanted, rtol=1e-2, atol=1e-3 * np.abs(wanted).max()), (found, wanted, results)


def isoelastic(seed, random):
    """Cournot firms in one or two markets. A firm's share is (1 - cost / price) / steepness."""
    (money, unit), count, size = units(random), pick(random, 2, 3, 5), pick(random, 1, 1, 2)
    steep, costs = pick(random, 0.3, 0.5, 0.8, 1.0), random.uniform(10, 10.5, (count, size))
    m, x = firms(count, size, bounds := wide_bounds(random, unit))
    prices = [money * 50 * (sum(own[k] for own in x) / unit) ** -steep for k in range(size)]
    earn(
        m,
        [sum((prices[k] - money * c[k]) * own[k] for k in range(size)) for own, c in zip(x, costs, strict=True)],
        random,
    )
    price = costs.sum(axis=0) / (count - steep)
    wanted = unit * (50 / price) ** (1 / steep) * (1 - costs / price) / steep
    check(m, x, wanted, **({"find": "all", "pure": True} if bounds[0] and count * size == 2 else {}))


def no_peak(seed, random):
    """Under inelastic demand a firm gains without limit as it sells less than its rival, so nothing is solved."""
    (money, unit), steep = units(random), pick(random, 2.5, 3, 4)
    m, x = firms(2, 1, (0, wide_bounds(random, unit)[1]))
    earn(m, [money * (100 * ((x[0][0] + x[1][0]) / unit) ** -steep - 10) * own[0] for own in x], random)
    try:
        assert not attempt(m, pure=True).equilibria
    except pg.GameError as error:
        assert "unbounded" in str(error) or "undefined" in str(error)


def floored(seed, random):
    """Linear demand that stops at a price of 0, in three spellings."""
    (money, unit), count, size = units(random), pick(random, 1, 2, 4), pick(random, 1, 1, 2)
    costs, form = random.uniform(5, 15, (count, size)), seed % 3
    m, x = firms(count, size, wide_bounds(random, unit))
    lines = [money * (100 - sum(own[k] for own in x) / unit) for k in range(size)]
    prices = [[(a + abs(a)) / 2, MaxExpression((a, 0)), pyo.Expr_if(a >= 0, a, 0)][form] for a in lines]
    earn(
        m,
        [sum((prices[k] - money * c[k]) * own[k] for k in range(size)) for own, c in zip(x, costs, strict=True)],
        random,
    )
    check(m, x, unit * ((100 + costs.sum(axis=0)) / (count + 1) - costs))


def logit(seed, random):
    """All of a firm's markups are 1 / (1 - its share)."""
    (money, unit), count, size = units(random), pick(random, 1, 2, 3), pick(random, 1, 2, 4)
    values, costs = random.uniform(1, 4, (count, size)), random.uniform(0.5, 2, (count, size))
    m, x = firms(count, size, pick(random, (None, None), wide_bounds(random, money), wide_bounds(random, money)))
    pulls = [[pyo.exp(v - p / money) for v, p in zip(*own, strict=True)] for own in zip(values, x, strict=True)]
    everyone = 1 + sum(map(sum, pulls))
    sold = [[unit * pull / everyone if seed % 2 else unit * pull for pull in own] for own in pulls]
    margins = [
        sum((p - money * c) * q for p, c, q in zip(*own, strict=True)) for own in zip(x, costs, sold, strict=True)
    ]
    earn(m, [margin if seed % 2 else margin / everyone for margin in margins], random)
    markups = np.ones(count)
    for _ in range(3000):
        pull = np.exp(values - costs - markups[:, None]).sum(axis=1)
        markups += 0.05 * (1 / (1 - pull / (1 + pull.sum())) - markups)
    check(m, x, money * (costs + markups[:, None]))


def ces(seed, random):
    """A firm's Lerner index is 1 / (sigma - (sigma - eta) * its share), where eta is the market's elasticity."""
    (money, unit), count, size = units(random), pick(random, 2, 3), pick(random, 1, 2, 3)
    sigma, eta, costs = pick(random, 3, 4.5, 6), pick(random, 1, 1, 1.5), random.uniform(1, 1.5, (count, size))
    m, x = firms(count, size, wide_bounds(random, money))
    total = sum((p / money) ** (1 - sigma) for own in x for p in own)
    level = 1 / total if eta == 1 else (total ** (1 / (1 - sigma))) ** (sigma - eta)
    earn(
        m,
        [
            unit * sum((p - money * c) * (p / money) ** -sigma * level for p, c in zip(*own, strict=True))
            for own in zip(x, costs, strict=True)
        ],
        random,
    )
    ratios = np.full(count, 1.5)
    for _ in range(3000):
        spent = ((costs * ratios[:, None]) ** (1 - sigma)).sum(axis=1)
        ratios += 0.05 * (1 / (1 - 1 / (sigma - (sigma - eta) * spent / spent.sum())) - ratios)
    check(m, x, money * costs * ratios[:, None])


def two_inputs(seed, random):
    """One firm whose two variables meet in a term or a row, so that a solver has to prove its reply."""
    (money, unit), (a, b), kind = units(random), random.uniform(0.2, 0.4, 2).tolist(), seed % 5
    m, x = firms(1, 2, wide_bounds(random, unit))
    y, z = (variable / unit for variable in x[0])
    if kind == 0:
        payoff, wanted = 5 * y**a * z**b - y - z, np.array([a, b]) * (5 * a**a * b**b) ** (1 / (1 - a - b))
    elif kind == 1:
        m.p[0].budget = pyo.Constraint(expr=y + z <= 20)
        payoff, wanted = a * pyo.log(y) + b * pyo.log(z), 20 * np.array([a, b]) / (a + b)
    elif kind == 2:
        payoff, wanted = 10 * pyo.sqrt(MinExpression((y, 2 * z))) - y - z, np.array([1, 0.5]) * (5 / 1.5) ** 2
    elif kind == 3:
        payoff, wanted = -8 / (y * z) - y - z, np.array([2.0, 2.0])
    else:
        # A low hill near 0 and a high one far away.
        payoff = pyo.exp(-((y - 1) ** 2)) + 3 * pyo.exp(-((y / 100 - 5) ** 2)) - (z - y / 100) ** 2
        wanted = np.array([500.0, 5.0])
    earn(m, [money * payoff], random)
    check(m, x, unit * wanted[None], method=pick(random, "auto", "best_response"))


def endless(seed, random):
    """A payoff that grows slowly, or beside a pole, is never solved. With a peak far away it is not unbounded."""
    (money, unit), peak, kind = units(random), pick(random, np.inf, 1e4, 1e7), seed % 4
    m, x = firms(1, 2, (0, None))
    y, z = (variable / unit for variable in x[0])
    m.p[0].tie = pyo.Constraint(expr=z >= y / 2)
    rise = [pyo.log(1 + y) - 1 / peak * y, pyo.sqrt(y) - 0.5 / peak**0.5 * y, y - 0.5 / peak * y**2, y - z][kind]
    if np.isinf(peak) or kind == 3:
        earn(m, [money * (rise + pick(random, 0, 1) / (y + z))], random)
        with pytest.raises(pg.GameError, match="unbounded|undefined"):
            assert solve(m).status != "solved"
    else:
        earn(m, [money * (rise - (z - y) ** 2 / peak**2)], random)
        best = money * [np.log(peak) - 1 + 1 / peak, peak**0.5 / 2, peak / 2][kind]
        assert abs(solve(m).equilibrium.welfare - best) <= 2e-6 * max(1, best)


def big_m(seed, random):
    """Firms with a fee and a concave revenue, whose gate is a huge number. Each enters if that pays."""
    (money, unit), kind, worths = units(random), seed % 3, random.uniform(10, 30, 2)
    fees, gate = random.uniform(0.5, 1.5, 2), pick(random, 1e3 * unit, 1e9, 1e12)
    m, x = firms(2, 1, (0, pick(random, None, gate)))
    payoffs, wanted = [], []
    for player, worth, fee in zip(m.p.values(), worths.tolist(), fees.tolist(), strict=True):
        player.opens, y = pyo.Var(within=pyo.Binary), player.x[0] / unit
        player.gate = pyo.Constraint(expr=player.x[0] <= gate * player.opens)
        peak, most = [(worth / 2, worth**2 / 4), (worth - 1, worth * np.log(worth) - worth + 1), (worth**2 / 4,) * 2][
            kind
        ]
        revenue = [(worth - y) * y, worth * pyo.log(1 + y) - y, worth * pyo.sqrt(y) - y][kind]
        payoffs.append(money * (revenue - fee * most * player.opens))
        wanted.append([unit * peak * (fee < 1)])
    earn(m, payoffs, random)
    if np.abs(fees - 1).min() > 1e-3:
        check(m, x, np.array(wanted))


def far_cournot(seed, random):
    """Linear demand and convex costs with huge bounds, for one equilibrium or for all."""
    (money, unit), costs, is_cubic = units(random), random.uniform(5, 15, 2), seed % 2
    m, x = firms(2, 1, wide_bounds(random, unit))
    y = [own[0] / unit for own in x]
    earn(
        m,
        [money * ((100 - sum(y) - c) * q - is_cubic * q**3 / 300) for q, c in zip(y, costs.tolist(), strict=True)],
        random,
    )

    def sold(total):
        return np.array([brentq(lambda q, c=c: 100 - total - c - q - is_cubic * q**2 / 100, -40, 200) for c in costs])

    options = pick(
        random, {}, {"find": "all", "pure": True, "method": "kkt"}, {"find": "best", "pure": True, "method": "kkt"}
    )
    check(m, x, unit * sold(brentq(lambda total: sold(total).sum() - total, 0, 85))[:, None], **options)


CHECKS = (isoelastic, no_peak, floored, logit, ces, two_inputs, endless, big_m, far_cournot)
