"""Ties between sums of shares survive the rounding that exact enumeration needs."""

from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_games as pg
from pyomo_games.game.compile import compile_game
from pyomo_games.game.traits import Traits
from pyomo_games.methods.finite.reduction.beliefs import pairwise_payoffs


@pytest.mark.parametrize("seed", range(5))
def test_a_site_in_its_own_market_adds_the_same_beside_any_others(seed):
    pulls = np.random.default_rng(seed).uniform(1, 2, (2, 3))
    m = pyo.ConcreteModel()
    m.p = pg.Player([0, 1])
    for player in m.p.values():
        player.x = pyo.Var(range(3), within=pyo.Binary)
    for p in (0, 1):
        shares = (pg.share(pulls[p, k] * m.p[p].x[k], 1 + pulls[1 - p, k] * m.p[1 - p].x[k]) for k in range(3))
        m.p[p].profit = pyo.Objective(expr=sum((k + 2) * s for k, s in enumerate(shares)), sense=pyo.maximize)
    points = [np.array(list(product([0.0, 1.0], repeat=3)))] * 2
    for p in (0, 1):
        rows = pairwise_payoffs(Traits(compile_game(m)), points, p, exact=True).rows[1 - p]
        added = rows[1::2] - rows[::2]
        assert np.all(added == added[0])
        assert np.all(added > 0)
