import runpy
from itertools import combinations
from pathlib import Path

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from random_games import try_seed
from staged_brute_force import agrees, dot
from staged_games import bilevel, goals, market

import pyomo_games as pg
from pyomo_games.algebra.clock import OutOfTimeError
from pyomo_games.engines.base import INFEASIBLE
from pyomo_games.engines.paired import maximum
from pyomo_games.transforms.mpec import Mpec

MODELS = Path(__file__).parents[2] / "models"
UNIT = {"bounds": (-1, 1)}

# From the test set of Mitsos and Barton (2007): the two costs, and the leader's optimum.
NONCONVEX = {
    "3.14": (lambda x, y: ((x - 0.25) ** 2 + y**2, y**3 / 3 - x * y), 0.25),
    "3.16": (lambda x, y: (2 * x + y, -x * y**2 / 2 - y**4 / 4), -2),
    "3.17": (lambda x, y: ((x + 0.5) ** 2 + y**2 / 2, x * y**2 / 2 + y**4 / 4), 0.1875),
    "3.18": (lambda x, y: (x**2 + y**2, x * y**2 - y**4 / 2), 0.25),
    "3.20": (lambda x, y: ((x - 0.25) ** 2 + y**2, y**3 / 3 - x**2 * y), 0.3125),
}


@pytest.mark.parametrize("name", NONCONVEX)
def test_a_stationary_point_is_not_taken_for_a_reply(name):
    (m, x, y), (problem, best) = bilevel(UNIT, UNIT), NONCONVEX[name]
    agrees(goals(m, *problem(x, y)), -1, -best)


def test_a_leader_without_a_variable_picks_among_ties():
    for ties, chosen in (("optimistic", -1), ("pessimistic", 1)):
        m, x, y = bilevel({}, {"bounds": (-3, 3)})
        m.leader.del_component(x)
        assert pg.solve(goals(m, y, y**2, [y**2 >= 1]), ties=ties).status == "solved"
        assert y.value == approx(chosen)


# SCIP's cuts on a cube lost the optimum, cuts that touch kept a point from being polished, and edges ignored the units.
@pytest.mark.parametrize(
    ("name", "seed"),
    [
        ("wavy_follower", 32),
        ("wavy_follower", 34),
        ("entry_deterrence", 20),
        ("against_ties", 20),
        ("in_blocks", 1327),
    ],
)
def test_a_game_that_once_failed(name, seed):
    try_seed(name, seed)


def test_an_optimum_that_is_not_attained_is_said_so():
    """The follower rounds up, so the leader wants a positive decision that is as small as can be."""
    m, x, y = bilevel({"bounds": (0, 1)}, {"within": pyo.Binary})
    results = pg.solve(goals(m, x - y, y, [y >= x]))
    assert results.status == "unproven" and "not attained" in results.message
    assert results.bound == approx(-1) and y.value == 1 and 0 < x.value < 1e-3


@pytest.mark.parametrize("seed", range(4))
def test_profits_near_1e8_that_differ_by_one(seed):
    random, items = np.random.default_rng(seed), range(8)
    profits, weights, losses = 10**8 + random.integers(0, 5, 8), *random.integers(1, 9, (2, 8))
    m, x, y = bilevel({"bounds": (0, 20), "within": pyo.Integers}, {"within": pyo.Binary}, items)
    goals(m, dot(losses, y.values()) - x, -dot(profits, y.values()), [dot(weights, y.values()) <= x])
    packs = np.indices([2] * 8).reshape(8, -1).T
    replies = (min((-pack @ profits, pack @ losses) for pack in packs[packs @ weights <= room]) for room in range(21))
    agrees(m, -1, max(room - loss for room, (_, loss) in enumerate(replies)))


def test_the_network_model_against_every_choice_of_roads():
    names = runpy.run_path(str(MODELS / "network_interdiction.py"))
    roads, flows = names["ROADS"], []
    for blocked in (cut for count in range(5) for cut in combinations(roads, count)):
        if sum(roads[road][1] for road in blocked) <= names["BUDGET"]:
            graph = nx.DiGraph((*road, {"capacity": size * (road not in blocked)}) for road, (size, _) in roads.items())
            flows.append(nx.maximum_flow_value(graph, "port", "town"))
    assert pg.solve(names["m"]).equilibrium.payoffs["force"] == approx(min(flows))


def test_the_bidding_model_sells_all_at_its_rivals_prices():
    """At night coal sets the price. In the evening a line binds, and the firm's bus is halfway from coal to gas."""
    m = runpy.run_path(str(MODELS / "strategic_bidding.py"))["m"]
    assert pg.solve(m).equilibrium.payoffs[m.firm] == approx(90 * (22 - 18) + 90 * ((22 + 60) / 2 - 18))


def test_a_stopped_search_gives_its_point_and_a_bound(monkeypatch):
    """No capacity binds, so the leader sells half of the mean margin of 90, and earns a quarter of 45 on each."""

    def stopped(*_):
        raise OutOfTimeError

    m = market([1 / 6] * 6, np.linspace(80, 120, 6), [10], [10] * 3, capacity=30)
    best = pg.solve(m.clone())
    assert best.status == "solved" and best.bound == approx(45**2 / 4)
    monkeypatch.setattr(maximum, "_prove", stopped)
    results = pg.solve(m)
    assert results.status == "unproven" and results.bound > best.bound
    assert results.equilibrium.payoffs[m.leader[0]] == approx(best.bound, rel=1e-2)


def test_a_bound_below_a_known_point_proves_nothing(monkeypatch):
    """After the first cut the solver is made to call the problem infeasible, though the follower has replied."""
    maximize = Mpec.maximize
    monkeypatch.setattr(Mpec, "maximize", lambda self, cuts: INFEASIBLE if cuts else maximize(self, cuts))
    m, x, y = bilevel(UNIT, UNIT)
    results = pg.solve(goals(m, *NONCONVEX["3.17"][0](x, y)))
    assert results.status == "unproven" and "a known point exceeds" in results.message


def test_a_loose_tolerance_reports_the_gap_as_the_leaders_regret():
    m = runpy.run_path(str(MODELS / "network_interdiction.py"))["m"]
    best, loose = pg.solve(m).bound, pg.solve(m, tolerance=0.5)
    found = loose.equilibrium
    assert loose.status == "solved" and loose.bound < best <= found.payoffs[m.force]
    assert found.regrets[m.force] == approx(found.payoffs[m.force] - loose.bound)
