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
def test_sums_of_irrational_terms_keep_their_ties(players):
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
    # Each player may correlate its two items in any way, which leaves it two extreme mixtures.
    assert results.status == "solved" and len(results.equilibria) == 4
    chance = np.log(2.3 / 2) / np.log(3 / 2)
    assert [each.value(m.p[1].x[0]) for each in results.equilibria] == pytest.approx([chance] * 4)


@pytest.mark.parametrize("seed", range(40))
def test_an_irrational_factor_ties_as_a_fraction_near_it_does(seed):
    """No small whole numbers relate log(2) to 1, and none relate 0.693147 to it, so both games have the same ties."""

    def counts(weight):
        random = np.random.default_rng(seed)
        m = pyo.ConcreteModel()
        m.p = pg.Player(range(2 + seed % 2))
        for player in m.p.values():
            player.x = pyo.Var(range(3 - seed % 2), within=pyo.Binary)
        for player in m.p.values():
            others = [y for rival in m.p.values() if rival is not player for y in rival.x.values()]
            terms = [weight(x * y) if random.random() < 0.5 else x * y for x in player.x.values() for y in [1, *others]]
            player.gain = pyo.Objective(expr=sum(int(random.integers(-2, 3)) * term for term in terms))
        results = pg.solve(m, find="all", method="enumeration", load_solutions=False)
        return results.status, len(results.equilibria)

    assert counts(lambda both: pyo.log(1 + both)) == counts(lambda both: 0.693147 * abs(both))
