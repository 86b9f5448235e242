"""A small game of each class, with the welfare of each of its equilibria worked out on paper."""

from collections.abc import Callable
from dataclasses import dataclass

import pyomo.environ as pyo
from games import cournot, maximize, pennies, players, table_game
from pyomo.mpec import Complementarity, complements
from staged_games import bilevel, capacities, goals, market

import pyomo_games as pg


@dataclass
class Known:
    """`methods` must find one equilibrium."""

    build: Callable
    welfares: list
    methods: tuple = ()
    pure: bool = False


def quota():
    m = cournot(bounds=(0, 80))
    m.quota = pyo.Constraint(expr=m.p[0].x + m.p[1].x <= 40)
    return m


def price_takers():
    """Each supplies the price, which is 10."""
    m, (x, y) = players(2, bounds=(0, 50))
    m.price = pyo.Var()
    m.clears = Complementarity(expr=complements(m.price >= 0, x + y >= 30 - m.price))
    return maximize(m, m.price * x - x**2 / 2, m.price * y - y**2 / 2)


def contest():
    """Each spends a quarter of the prize."""
    m, (x, y) = players(2, bounds=(1, 20))
    return maximize(m, 40 * x / (x + y) - x, 40 * y / (x + y) - y)


def plants():
    """One plant of seven units is run to the full, at its average cost."""
    m, (x, y) = players(2, within=pyo.Binary)
    m.price = pyo.Var(bounds=(0, 5))
    m.clears = Complementarity(expr=complements(m.price, 7 * x + 4 * y == 7))
    return maximize(m, (7 * m.price - 35) * x, (4 * m.price - 24) * y)


def integer_follower():
    m, x, y = bilevel({"within": pyo.Integers, "bounds": (0, 9)}, {"within": pyo.NonNegativeIntegers})
    return goals(m, x - 4 * y, y, [x + y >= 3, y <= 2 * x, 2 * x + y <= 12, 3 * x - 2 * y <= 4])


FINITE = ("sgm", "enumeration", "mip_nash", "esgm")
GAMES = {
    "cournot": Known(
        lambda: cournot(bounds=(0, 80)), [1800], ("active_set", "newton", "kkt", "gap", "d_gap", "best_response")
    ),
    "quota": Known(quota, [2000], ("active_set", "newton", "kkt")),
    "price takers": Known(price_takers, [100], ("active_set", "newton", "kkt")),
    "contest": Known(contest, [20], ("newton", "kkt"), pure=True),
    "pennies": Known(lambda: pennies(constant=1), [2], FINITE),
    "stag hunt": Known(lambda: table_game([[4, 0], [3, 2]], [[4, 3], [0, 2]]), [8, 4, 16 / 3], FINITE),
    "whole units": Known(
        lambda: cournot(intercept=16, within=pyo.Integers, bounds=(0, 5)),
        [8, 8, 8],
        ("no_regret_cuts", "potential"),
        pure=True,
    ),
    # Both firms enter, as each then earns 16 less its set-up cost.
    "entry": Known(
        lambda: pg.models.lot_sizing([12], [1], [[5], [7]], 0),
        [20],
        ("single_period", "congestion_flow", "potential", "mixed_integer"),
        pure=True,
    ),
    "plants": Known(plants, [0], ("price_takers", "least_regret"), pure=True),
    "leader": Known(lambda: market([1], [14], [2], [2, 2]), [20], ("stackelberg",)),
    "integer follower": Known(integer_follower, [8], ("stackelberg", "backward_induction")),
    # Each builds and sells 2, at a margin of 2.
    "two moves": Known(lambda: capacities([3, 3], 9), [8], ("subgame_perfect",)),
    "uncertain demand": Known(
        lambda: pg.models.stochastic_stackelberg([0.5, 0.5], [10, 18], 1, [2, 2]), [31], ("stochastic_stackelberg",)
    ),
    "peak load": Known(
        lambda: pg.models.peak_load([20], 1, [2, 2], [0, 0], 3, 0), [50], ("peak_load", "diagonalization"), pure=True
    ),
}
