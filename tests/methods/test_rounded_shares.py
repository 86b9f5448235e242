"""Ties between sums of shares survive the rounding that exact enumeration needs."""

from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_games as pg
from pyomo_games.compiler.compile import compile_game
from pyomo_games.methods.finite.reduction.beliefs import pairwise_payoffs
from pyomo_games.traits.traits import Traits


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


@pytest.mark.parametrize("players", [2, 3])
def test_a_list_is_unproven_where_rounding_parts_a_tie(players):
    # Two separate games of matching pennies, so both items together earn exactly the sum of each alone.
    m = pyo.ConcreteModel()
    m.p = pg.Player(range(players))
    for p, player in m.p.items():
        player.x = pyo.Var(range(2 if p < 2 else 1), within=pyo.Binary)
    for p, sign in ((0, 1), (1, -1)):
        terms = (m.p[p].x[k] * (pyo.log(2 + k + m.p[1 - p].x[k]) - np.log(2.3 + k + p / 7)) for k in (0, 1))
        m.p[p].profit = pyo.Objective(expr=sign * sum(terms), sense=pyo.maximize)
    if players == 3:
        m.p[2].profit = pyo.Objective(expr=m.p[2].x[0], sense=pyo.maximize)
    results = pg.solve(m, find="all", method="enumeration", load_solutions=False)
    assert results.status == "unproven"
    assert "parted strategies that tie" in results.message
