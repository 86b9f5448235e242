import pickle
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from games import cournot, snapshot
from pyomo.mpec import Complementarity, complements
from pytest import approx
from staged_brute_force import agrees, ball_bilevel, dot, integer_bilevel, linear_bilevel, quadratic_stackelberg
from staged_games import bilevel, goals, market
from staged_pricing import offers, tolls

import pyomo_games as pg

POSITIVE, WHOLE = {"within": pyo.NonNegativeReals}, {"within": pyo.NonNegativeIntegers}


def box(most):
    return {"bounds": (0, most)}


# BASBLib's problems, and one on which other tools gave (3, 6): domains, costs, rows, the leader's rows, and the answer.
KNOWN = {
    "linear": (
        box(30),
        box(30),
        lambda x, y: (x - 4 * y, y, [y <= 2 * x, 2 * x + 5 * y <= 108, 2 * x - 3 * y <= -4]),
        (19, 14),
    ),
    "quadratic": (
        box(10),
        box(10),
        lambda x, y: (
            (x - 5) ** 2 + (2 * y + 1) ** 2,
            (y - 1) ** 2 - 1.5 * x * y,
            [3 * x - y >= 3, x - y / 2 <= 4, x + y <= 7],
        ),
        (1, 0),
    ),
    "coupled": (
        box(15),
        box(20),
        lambda x, y: (x**2 + (y - 10) ** 2, (x + 2 * y - 30) ** 2, [x + y <= 20], [y <= x]),
        (10, 10),
    ),
    **{
        name: (
            kind,
            kind,
            lambda x, y: (x - 4 * y, y, [x + y >= 3, y <= 2 * x, 2 * x + y <= 12, 3 * x - 2 * y <= 4]),
            (4, 4),
        )
        for name, kind in (("unbounded", POSITIVE), ("integer", WHOLE))
    },
    "Moore and Bard": (
        WHOLE,
        WHOLE,
        lambda x, y: (-x - 10 * y, y, [-25 * x + 20 * y <= 30, x + 2 * y <= 10, 2 * x - y <= 15, 2 * x + 10 * y >= 15]),
        (2, 2),
    ),
}


@pytest.mark.parametrize(("flip", "scale"), [(False, 1), (True, 1), (False, 1e4), (True, 1e-4)])
@pytest.mark.parametrize("name", KNOWN)
def test_known_problems_in_both_senses_and_any_units(name, flip, scale):
    first, second, problem, answer = KNOWN[name]
    m, x, y = bilevel(first, second)
    results = pg.solve(goals(m, *problem(x, y), flip=flip, scale=scale))
    assert (results.status, results.method) == ("solved", "stackelberg")
    assert (x.value, y.value) == approx(answer, abs=1e-8)
    assert pg.verify(m)


def test_ties_go_the_leaders_way():
    m, x, y = bilevel(box(10), box(10), [1, 2])
    goals(m, -x + 10 * y[1] - y[2], -y[1] - y[2], [x + y[1] <= 1, x + y[2] <= 1, y[1] + y[2] <= 1])
    assert pg.solve(m).equilibrium.payoffs[m.leader] == approx(-1)


@pytest.mark.parametrize("unit", [1, 1e4, 1e-4])
def test_a_leader_and_two_followers(unit):
    m = market([1], [14], [2], [2, 2], slope=1 / unit)
    before, equilibrium = snapshot(m), pg.solve(m, load_solutions=False).equilibrium
    assert snapshot(m) == before
    assert list(equilibrium.payoffs.values()) == approx([12 * unit, 4 * unit, 4 * unit])


@pytest.mark.parametrize("least", [0, 1])
def test_the_five_firm_market_with_a_leader(least):
    m = pyo.ConcreteModel()
    m.leader, m.follower = pg.Player(), pg.Player(range(4), stage=2)
    firms = [m.leader, *m.follower.values()]
    for firm in firms:
        firm.q = pyo.Var(bounds=(least, 150))
    m.price = pyo.Expression(expr=(5000 / sum(firm.q for firm in firms)) ** (1 / 1.1))
    for firm, c, b in zip(firms, (10, 8, 6, 4, 2), (1.2, 1.1, 1.0, 0.9, 0.8), strict=True):
        cost = c * firm.q + b / (b + 1) * 5 ** (-1 / b) * firm.q ** ((b + 1) / b)
        firm.profit = pyo.Objective(expr=m.price * firm.q - cost, sense=pyo.maximize)
    results = pg.solve(m)
    assert results.status == "solved", results
    assert results.equilibrium.payoffs[m.leader] == approx(203.155072)
    assert [firm.q.value for firm in firms] == approx([42.5382, 41.0772, 43.1159, 42.1951, 38.8239], abs=1e-4)


@pytest.mark.parametrize("seed", range(80, 92))
def test_random_games_against_brute_force(seed):
    scale, unit = [(1, 1), (1e4, 1), (1e-4, 1e4), (1, 1e-4)][seed % 4]
    agrees(*linear_bilevel(seed, seed % 3 == 0, scale, unit))
    agrees(*quadratic_stackelberg(seed, scale, unit, integer=seed % 5 == 0))
    agrees(*integer_bilevel(seed, 1 + seed // 6 % 2, scale))


def test_a_regulator_sets_a_tax():
    """Two firms sell 2 (90 - tax) / 3 together, so the revenue peaks at 45."""
    m = pyo.ConcreteModel()
    m.firm, m.state = pg.Player([1, 2], stage=2), pg.Player()
    m.state.tax, m.total = pyo.Var(**POSITIVE), pyo.Var()
    for firm in m.firm.values():
        firm.q = pyo.Var(**POSITIVE)
        firm.profit = pyo.Objective(expr=(90 - m.total - m.state.tax) * firm.q, sense=pyo.maximize)
    m.adds_up = pyo.Constraint(expr=m.total == m.firm[1].q + m.firm[2].q)
    m.state.revenue = pyo.Objective(expr=m.state.tax * m.total, sense=pyo.maximize)
    assert pg.solve(m).status == "solved"
    assert (m.state.tax.value, m.total.value) == approx((45, 30))


def bidding(shared=False):
    """Demand is 100. Rivals offer 70 at 20 and any amount at 50. Withholding to 30 earns (50 - 10) * 30."""
    m = pyo.ConcreteModel()
    m.firm, m.operator = pg.Player(), pg.Player(stage=2)
    m.firm.offer = pyo.Var(bounds=(0, 80))
    m.operator.run = run = pyo.Var(["own", "cheap", "dear"], **POSITIVE)
    run["cheap"].setub(70)
    m.operator.offered = pyo.Constraint(expr=run["own"] <= m.firm.offer)
    home = m if shared else m.operator
    home.balance = pyo.Constraint([0], rule={0: sum(run.values()) == 100})
    m.operator.cost = pyo.Objective(expr=10 * run["own"] + 20 * run["cheap"] + 50 * run["dear"])
    m.firm.profit = pyo.Objective(expr=(pg.shadow_price(home.balance[0]) - 10) * run["own"], sense=pyo.maximize)
    return m


@pytest.mark.parametrize("shared", [False, True])
def test_a_shadow_price_is_the_market_price(shared):
    m = pickle.loads(pickle.dumps(bidding(shared))).clone()
    balance, results = (m if shared else m.operator).balance[0], pg.solve(m)
    assert results.status == "solved"
    assert [m.firm.offer.value, pyo.value(m.firm.profit), results.equilibrium.dual(balance)] == approx([30, 1200, 50])
    assert pg.verify(m) and pg.verify(m, results.equilibrium)
    pg.shadow_price(balance).value = 90
    assert pg.verify(m).is_equilibrium is False
    with pytest.raises(pg.GameError, match="cooperative"):
        pg.efficiency(m, results)


def test_a_shadow_price_in_an_abstract_model():
    m = pyo.AbstractModel()
    m.cap = pyo.Var(bounds=(0, 10))

    @m.Player(stage=2)
    def user(block):
        block.y = pyo.Var()
        block.limit = pyo.Constraint(expr=block.y <= block.model().cap)
        block.gain = pyo.Objective(expr=8 * block.y - block.y**2, sense=pyo.maximize)

    m.owner = pg.Player(owns=[m.cap], payoff=lambda b: pg.shadow_price(b.model().user.limit) * b.model().cap)
    assert pg.solve(m.create_instance()).equilibrium.payoffs["owner"] == approx(8)


def test_a_leader_foresees_a_market_of_price_takers():
    """The fringe supplies its price, so the price is (60 - x) / 2."""
    m, x, y = bilevel(POSITIVE, POSITIVE)
    m.price = pyo.Var()
    m.clears = Complementarity(expr=complements(m.price >= 0, x + y >= 60 - m.price))
    assert pg.solve(goals(m, -m.price * x, y**2 / 2 - m.price * y)).status == "solved"
    assert (x.value, m.price.value) == approx((30, 15))


@pytest.mark.parametrize("build", [bidding, lambda: market([1], [14], [2], [2, 2], capacity=20)])
def test_games_kkt_gives_the_leaders_mpec(build):
    mpec = pyo.TransformationFactory("games.kkt").create_using(build())
    pyo.TransformationFactory("games.sos1").apply_to(mpec)
    pyo.SolverFactory("scip_direct").solve(mpec)
    assert next(iter(pg.read_back(mpec).payoffs.values())) == approx(1200 if build is bidding else 12, rel=1e-5)


def test_several_leaders():
    """Three leaders before two followers each sell (100 - 10) / 4."""
    m = market([1], [100], [10] * 3, [10, 10])
    with pytest.raises(pg.GameError, match="player="):
        pyo.TransformationFactory("games.kkt").create_using(m)
    results = pg.solve(m)
    assert (results.status, results.method) == ("solved", "diagonalization")
    assert [leader.q.value for leader in m.leader.values()] == approx([22.5] * 3)
    mpec = pyo.TransformationFactory("games.kkt").create_using(m, player=m.leader[1])
    assert [leader.q.fixed for leader in mpec.leader.values()] == [True, False, True]


def test_verify_refutes_the_simultaneous_equilibrium():
    m = market([1], [14], [2], [2, 2])
    for variable in m.component_data_objects(pyo.Var):
        variable.value = 3
    verdict = pg.verify(m)
    assert list(verdict.regrets.values()) == approx([3, 0, 0])
    assert verdict.better_replies[m.leader[0]][m.leader[0].q] == approx(6)


@pytest.mark.parametrize("seed", range(6))
def test_a_follower_with_a_quadratic_constraint_is_solved_with_proof(seed):
    agrees(*ball_bilevel(seed))


def test_a_reply_without_multipliers_is_not_missed_silently():
    """At x = 0 the follower's only point has no multipliers, and is the leader's best."""
    m, x, y = bilevel(box(1), {"bounds": (-2, 2)})
    results = pg.solve(goals(m, x - y, y, [y**2 <= x]), time_limit=4)
    assert results.status != "solved" or results.equilibrium.payoffs[m.leader] == approx(0, abs=1e-5)
    m, x, y = bilevel({"bounds": (1, 4)}, {"bounds": (-3, 3)})
    assert pg.solve(goals(m, x + 3 * y, y, [y**2 <= x])).status == "solved"
    assert x.value == approx(2.25)


@pytest.mark.parametrize(
    ("first", "second", "problem", "message"),
    [
        (
            box(1),
            POSITIVE,
            lambda x, y: (x + y, y**4 - y**2 + x * y),
            "not convex.*follower.goal.*bounds on 'follower.y'",
        ),
        (box(1), box(1), lambda x, y: (x + y, pyo.floor(y - x)), "derivatives.*floor"),
        (box(1), {"bounds": (-1, 1)}, lambda x, y: (y, -y, [], [y <= 0]), r"infeasible.*leader.rows\[1\]"),
        (box(1), box(1), lambda x, y: (y, y, [x + y >= 3]), r"infeasible.*follower.rows\[1\]"),
        (box(1), POSITIVE, lambda x, y: (x, -y), "infeasible.*no pure equilibrium"),
        (POSITIVE, POSITIVE, lambda x, y: (-y, -y, [y <= x]), "unbounded.*leader.x"),
        (POSITIVE, POSITIVE, lambda x, y: (-pyo.log(1 + y), (y - x) ** 2), "unbounded"),
        (POSITIVE, POSITIVE, lambda x, y: (-x * y, (y - x) ** 2), "unbounded"),
    ],
)
def test_what_cannot_be_solved_is_refused_with_the_cause(first, second, problem, message):
    m, x, y = bilevel(first, second)
    with pytest.raises(pg.GameError, match=message) as refusal:
        pg.solve(goals(m, *problem(x, y)))
    assert "peak_load" not in str(refusal.value)


def test_a_leader_without_variables_is_infeasible():
    m, x, y = bilevel({}, {"bounds": (-1, 1)})
    m.leader.del_component(x)
    with pytest.raises(pg.GameError, match="infeasible"):
        pg.solve(goals(m, y, -y, [], [y <= 0]))


def test_what_is_for_one_stage_refuses_two(tmp_path):
    m, x, y = bilevel({"within": pyo.Binary, "initialize": 0}, {"within": pyo.Binary, "initialize": 0})
    m.p = pyo.Param(initialize=1, mutable=True)
    goals(m, x * y, m.p * y)
    calls = [
        *(
            lambda name=name: pyo.TransformationFactory(f"games.{name}").create_using(m)
            for name in ("potential", "mip_nash")
        ),
        lambda: pg.solve(m, method="sgm"),
        lambda: pg.write_nfg(m, tmp_path / "game.nfg"),
        lambda: pg.estimate([m], {"p": (0, 1)}),
    ]
    for call in calls:
        with pytest.raises(pg.GameError, match="move at once"):
            call()
    with pytest.raises(pg.GameError, match="stage=2"):
        pg.solve(cournot(), method="stackelberg")
    assert "1 leader and 1 follower" in pg.describe(m)


def test_a_shadow_price_needs_a_followers_constraint_and_a_leaders_eye():
    m = cournot()
    m.limit = pyo.Constraint(expr=m.p[0].x + m.p[1].x <= 9)
    m.p[0].payoff.expr += pg.shadow_price(m.limit)
    with pytest.raises(pg.GameError, match="'limit' has no meaning"):
        pg.solve(m)
    m = bidding()
    m.operator.cost.expr += pg.shadow_price(m.operator.offered)
    with pytest.raises(pg.GameError, match="only a leader may"):
        pg.solve(m)
    with pytest.raises(pg.GameError, match="one member"):
        pg.shadow_price(m.operator.balance)


@pytest.mark.parametrize("penalty", [1e4, 1e7, 1e9])
@pytest.mark.parametrize("seed", range(12))
def test_a_large_penalty_that_cancels_hides_no_better_point(seed, penalty):
    m, factor, best = quadratic_stackelberg(seed)
    m.leader.complies = pyo.Var(within=pyo.Binary)
    m.leader.goal.expr -= factor * penalty * (1 - m.leader.complies)
    agrees(m, factor, best)


@pytest.mark.parametrize(("first", "second"), [({}, {}), (POSITIVE, {}), ({}, POSITIVE), (box(1e9), box(1e9))])
def test_the_textbook_duopoly_needs_no_bounds(first, second):
    m, x, y = bilevel(first, second)
    assert pg.solve(goals(m, (x + y - 12) * x, (x + y - 12) * y)).status == "solved"
    assert (x.value, y.value) == approx((6, 3))


def test_a_far_bound_is_reached():
    m, x, y = bilevel(box(1e7), POSITIVE)
    results = pg.solve(goals(m, x / 2 - y, (y - x) ** 2 + y))
    assert results.status == "solved" and results.equilibrium.payoffs[m.leader] == approx(-4_999_999.5)


def test_followers_with_roots_are_proved():
    """At the price x each buys (a / 2x) ** 2, so the margin over a cost of 1 peaks at 2."""
    m, x, y = bilevel({"bounds": (1, 9)}, box(50), [4, 6])
    results = pg.solve(goals(m, (1 - x) * sum(y.values()), sum(x * y[a] - a * pyo.sqrt(y[a]) for a in y)))
    assert results.status == "solved" and x.value == approx(2)


@pytest.mark.parametrize("seed", range(4))
def test_knapsack_interdiction(seed):
    values, weights, costs = np.random.default_rng(seed).integers(1, 30, (3, 10))
    m, items = pyo.ConcreteModel(), range(10)
    m.leader, m.follower = pg.Player(), pg.Player(stage=2)
    m.leader.x, m.follower.y = x, y = [pyo.Var(items, within=pyo.Binary) for _ in range(2)]
    taken, rows = dot(values, y.values()), [dot(weights, y.values()) <= 70, *(x[i] + y[i] <= 1 for i in items)]
    goals(m, taken, -taken, rows, [dot(costs, x.values()) <= 45])
    sets = np.array(list(product((0, 1), repeat=10)))
    best = ((sets @ sets.T == 0) * (sets @ values) * (sets @ weights <= 70)).max(axis=1)[sets @ costs <= 45].min()
    agrees(m, 1, best)


@pytest.mark.parametrize("stage", [{"a": 2, "b": 1}, lambda block, name: 1 + (name == "a")])
def test_the_members_of_one_player_may_differ_in_stage(stage):
    m = pyo.ConcreteModel()
    m.firm = pg.Player(["a", "b"], stage=stage)
    for firm in m.firm.values():
        firm.q = pyo.Var(**POSITIVE)
    for firm in m.firm.values():
        firm.profit = pyo.Objective(expr=(12 - sum(m.firm[:].q)) * firm.q, sense=pyo.maximize)
    assert pg.solve(pickle.loads(pickle.dumps(m))).equilibrium.value("firm[b].q") == approx(6)


def test_a_stage_that_is_set_as_an_attribute_gets_a_warning():
    m = cournot()
    m.p[1].stage = 2
    with pytest.warns(UserWarning, match="no effect"):
        pg.solve(m)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("game", [tolls, offers])
def test_a_price_times_a_quantity_against_brute_force(game, seed):
    agrees(*game(seed))


@pytest.mark.parametrize("unit", [1, 1e5])
@pytest.mark.parametrize("shedding", [1e3, 1e6, 1e9])
def test_a_large_cost_does_not_excuse_a_wrong_shadow_price(shedding, unit):
    m, offer, run = bilevel(box(80 * unit), POSITIVE, range(4))
    m.follower.balance = pyo.Constraint(expr=sum(run.values()) == 100 * unit)
    price = pg.shadow_price(m.follower.balance)
    goals(m, (10 - price) * run[0], dot([10, 20, 50, shedding], run.values()), [run[0] <= offer, run[1] <= 70 * unit])
    run.set_values({0: 40 * unit, 1: 60 * unit, 2: 0, 3: 0})
    offer.value, price.value = 40 * unit, 21
    assert "the dual of follower.balance" in pg.verify(m).message


def test_a_shadow_price_of_zero():
    m, x, y = bilevel(WHOLE | box(3), box(5))
    m.follower.floor = pyo.Constraint(expr=2 * y - x >= 3.5)
    results = pg.solve(goals(m, 2 * x - pg.shadow_price(m.follower.floor), -x * y, flip=True))
    assert (results.status, results.equilibrium.payoffs[m.leader]) == ("solved", approx(0))


def two_leaders(most, least):
    """Each wants 4, and needs the follower, who plays their sum, to reach `least`."""
    m = pyo.ConcreteModel()
    m.leader, m.follower = pg.Player([0, 1]), pg.Player(stage=2)
    m.follower.y = y = pyo.Var(bounds=(0, 20))
    for leader in m.leader.values():
        leader.x = pyo.Var(bounds=(0, most))
        leader.cost, leader.needs = pyo.Objective(expr=(leader.x - 4) ** 2), pyo.Constraint(expr=y >= least)
    m.follower.cost = pyo.Objective(expr=(y - m.leader[0].x - m.leader[1].x) ** 2)
    return m, m.leader[0].x, m.leader[1].x


def test_leaders_are_called_infeasible_only_if_no_point_suits_them():
    m, a, b = two_leaders(5, 6)
    assert (pg.solve(m).status, a.value, b.value) == ("solved", approx(4), approx(4))
    with pytest.raises(pg.GameError, match="infeasible together.*needs"):
        pg.solve(two_leaders(5, 11)[0])


def test_a_leader_who_is_unbounded_only_at_the_start_waits_for_its_rival():
    m, a, b = two_leaders(None, 0)
    m.leader[0].cost.expr = b * a**2 - 8 * a
    assert (pg.solve(m).status, a.value, b.value) == ("solved", approx(1), approx(4))
    m.leader[0].cost.expr = -a
    with pytest.raises(pg.GameError, match="unbounded"):
        pg.solve(m)


@pytest.mark.parametrize("far", [1e6, 1e9, 1e15])
@pytest.mark.parametrize("dust", [0, 0.1 + 0.2 - 0.3, 1e-9])
def test_a_near_zero_and_a_loose_bound_change_nothing(dust, far):
    """The optimum comes from listing the follower's vertices, with an LP over the tolls for each."""
    m, _, y = bilevel(box(0), {"bounds": {0: (0, 3), 1: (-2.5, 47.5), 2: (0, far), 3: (-2.5, 0.5)}}, range(4))
    m.leader.toll = toll = pyo.Var(range(2), bounds={0: (0, 10), 1: (0, 30)})
    paid = toll[0] * y[0] + toll[1] * y[1]
    rows = [3 * y[1] - 2 * y[0] <= dust, dot([0, -1, 3, 1], y.values()) <= 0.9, dot([1, 2, 2, 2], y.values()) == 1.3]
    agrees(goals(m, paid + y[2], dot([10, 10, 6, 8], y.values()) + paid, rows), -1, 26.25)


def test_a_leader_who_gains_ever_more_near_a_bound_is_not_solved():
    m, x, y = bilevel(box(10), POSITIVE)
    assert pg.solve(goals(m, x - y, -y, [x * y <= 1])).status == "unproven"


def test_a_leaders_constraint_is_blamed_where_it_keeps_the_follower_from_its_bound():
    m, x, y = bilevel(box(1), box(50))
    with pytest.raises(pg.GameError, match=r"infeasible.*leader.rows"):
        pg.solve(goals(m, x, -y, [], [y <= 1]))
