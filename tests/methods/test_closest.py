"""Price takers with integers, and the profile of least regret."""

import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements
from random_markets import check_economy, check_least_regret

import pyomo_games as pg

PLANTS = {"large": (16, 53, 3), "small": (7, 30, 2)}


def plants(name):
    capacity, fixed, unit = PLANTS[name]
    m = pyo.ConcreteModel()
    m.built, m.output = pyo.Var(within=pyo.Integers, bounds=(0, 20)), pyo.Var(bounds=(0, None))
    m.limit = pyo.Constraint(expr=m.output <= capacity * m.built)
    m.cost = pyo.Objective(expr=fixed * m.built + unit * m.output)
    return m


def scarf(demand, by_hand=False):
    game = pg.compete(plants, list(PLANTS))
    if not by_hand:
        game.market = pg.Market(sales="output", demand=demand)
        return game
    game.market = pyo.Block()
    game.market.price = price = pyo.Var()
    for firm in game.player.values():
        firm.cost.expr -= price * firm.output
    total = sum(firm.output for firm in game.player.values())
    game.clears = Complementarity(expr=complements(price >= 0, total >= demand))
    return game


def least_cost(demand):
    return min(
        53 * large + 30 * small + 2 * min(demand, 7 * small) + 3 * max(0, demand - 7 * small)
        for large in range(21)
        for small in range(21)
        if 16 * large + 7 * small >= demand
    )


@pytest.mark.parametrize("demand", [1, 7, 16, 55, 56, 64, 131, 133])
def test_scarfs_market_has_an_equilibrium_exactly_at_multiples_of_seven(demand):
    for game in (scarf(demand, by_hand=True), scarf(demand)):
        assert pg.solve(game).status == ("no_equilibrium" if demand % 7 else "solved")
    results = pg.solve(game, find="closest")
    answer, gap = results.equilibrium or results.closest, least_cost(demand) - 44 / 7 * demand
    assert (results.status, results.equilibrium is None) == ("solved", bool(demand % 7))
    assert answer.value(game.market.price) == pytest.approx(44 / 7)
    assert (sum(answer.regrets.values()), results.bound) == pytest.approx((gap, gap), abs=1e-6)


def test_the_closest_profile_is_loaded_only_when_asked():
    game = scarf(55)
    results = pg.solve(game, find="closest")
    assert game.market.price.value is None
    results.closest.load()
    assert pg.verify(game).regrets["player[large]"] == pytest.approx(9 / 7)


def test_a_demand_beyond_all_plants_is_named():
    with pytest.raises(pg.GameError, match=r"demand cannot be met.*461"):
        pg.solve(scarf(461))


def test_matching_pennies_is_closest_where_the_loser_forgoes_least():
    results = pg.solve(pg.models.normal_form([[3, 0], [0, 1]], [[0, 2], [5, 0]]), find="closest")
    assert (results.status, results.equilibrium, results.bound) == ("solved", None, 1)
    assert list(results.closest.regrets.values()) == [1, 0]


def test_random_economies_agree_with_brute_force():
    assert {check_economy(seed) for seed in range(14)} >= {"solved", "no_equilibrium"}


def test_random_integer_games_agree_with_brute_force():
    assert {check_least_regret(seed) for seed in range(30)} == {True, False}


def test_a_sweep_for_the_closest_profile_gives_its_values():
    def pennies(prize):
        return pg.models.normal_form([[prize, 0], [0, 1]], [[0, 2], [5, 0]])

    row = pg.sweep(pennies, {"prize": [3]}, find="closest", progress=False).iloc[0]
    assert (row["regret"], row["player[0]"], row["player[1]"]) == (1, 0, 2)
