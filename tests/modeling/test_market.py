"""`Market` against closed forms. Firms have unit costs 10 and 20 and face the price 100 - total, unless said."""

import json
import math
import pickle

import pyomo.environ as pyo
import pytest
from games import snapshot

import pyomo_games as pg


def plan(bend=0):
    m = pyo.ConcreteModel()
    m.T = pyo.Set(initialize=[1, 2])
    m.price = pyo.Param(m.T, initialize=50, mutable=True, within=pyo.NonNegativeReals)
    m.cost, m.size = pyo.Param(initialize=10, mutable=True), pyo.Param(initialize=150)
    m.spare = pyo.Param(m.T, initialize=1, mutable=True)
    m.sales = pyo.Var(m.T, bounds=(0, m.size))
    margins = sum((m.price[t] - m.cost - bend * m.sales[t]) * m.sales[t] for t in m.T)
    m.profit = pyo.Objective(expr=margins, sense=pyo.maximize)
    return m


def duopoly(model=None, stage=1, **market):
    game = pg.compete(plan() if model is None else model, ["a", "b"], data={"b": {"cost": 20}}, stage=stage)
    given = {"sales": "sales", "price": "price", "inverse_demand": lambda total, t: 100 - total} | market
    game.market = pg.Market(given.pop("index", [1, 2]), **given)
    return game


def outcome(game, t=1):
    return [pyo.value(part) for part in (game.market.sales["a", t], game.market.sales["b", t], game.market.price[t])]


@pytest.mark.parametrize(
    ("conduct", "first", "second"),
    [
        (None, 100 / 3, 70 / 3),
        ("price_taker", 90, 0),
        (0.5, 44, 24),
        ({"b": "price_taker"}, 10, 70),
        ({1: 0.5}, 44, 24),
        ({2: 0.5}, 100 / 3, 70 / 3),
    ],
)
def test_each_firm_sells_until_its_margin_is_its_conduct_times_its_sales(conduct, first, second):
    game = duopoly(conduct=conduct)
    results, price = pg.solve(game), 100 - first - second
    assert results.status == "solved"
    assert outcome(game) == pytest.approx([first, second, price], abs=1e-7)
    profits = [pyo.value(firm.profit) for firm in game.player.values()]
    assert list(results.equilibrium.payoffs.values()) == pytest.approx(profits)
    surplus = sum(pyo.value(total) ** 2 / 2 for total in game.market.total.values())
    assert pyo.value(game.market.consumer_surplus) == pytest.approx(surplus)
    assert results.equilibrium.welfare == pytest.approx(surplus + sum(profits))
    assert pg.verify(game).is_equilibrium
    assert pg.efficiency(game, results).optimal_welfare == pytest.approx(90**2)


def test_a_fixed_demand_is_met_in_merit_order():
    game = duopoly(inverse_demand=None, demand={1: 100, 2: 200})
    pg.solve(game)
    assert outcome(game, 1) + outcome(game, 2) == pytest.approx([100, 0, 10, 150, 50, 20], abs=1e-7)
    with pytest.raises(pg.GameError, match="fixed demand"):
        pyo.value(game.market.consumer_surplus)


def least_cost(name):
    m = pyo.ConcreteModel()
    m.demand, m.make = pyo.Param(initialize=5, mutable=True), pyo.Var(bounds=(0, None))
    m.meet = pyo.Constraint(expr=m.make >= m.demand)
    m.cost = pyo.Objective(expr={"a": 10, "b": 20}[name] * m.make)
    return m


@pytest.mark.parametrize("models", [least_cost, {name: least_cost(name) for name in "ab"}])
def test_a_demand_that_had_to_be_met_becomes_a_decision(models):
    game = pg.compete(models, ["a", "b"])
    game.market = pg.Market(sales="demand", inverse_demand=lambda total: 100 - total)
    payoffs = pg.solve(game).equilibrium.payoffs
    assert [firm.demand.value for firm in game.player.values()] == pytest.approx([100 / 3, 70 / 3])
    assert list(payoffs.values()) == pytest.approx([-((100 / 3) ** 2), -((70 / 3) ** 2)])


def test_a_buyer_trades_by_negative_sales():
    m = pyo.ConcreteModel()
    m.seller, m.buyer = pg.Player(), pg.Player()
    m.seller.q, m.buyer.q = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.seller.cost = pyo.Objective(expr=m.seller.q**2)
    m.buyer.use = pyo.Objective(expr=60 * m.buyer.q - m.buyer.q**2 / 2, sense=pyo.maximize)
    m.market = pg.Market(sales=lambda player: -player.q if player is m.buyer else player.q, demand=0)
    pg.solve(m)
    assert (m.seller.q.value, m.market.price.value) == pytest.approx((20, 40))


def test_two_markets_share_a_firms_sales():
    game = pg.compete(plan(), ["a", "b"])
    for t, top in ((1, 100), (2, 70)):
        market = pg.Market(
            sales=lambda firm, t=t: firm.sales[t],
            price=lambda firm, t=t: firm.price[t],
            inverse_demand=lambda total, top=top: top - total,
        )
        game.add_component(f"market{t}", market)
    assert pg.solve(game).equilibrium.welfare == pytest.approx(2 * 900 + 1800 + 2 * 400 + 800)


@pytest.mark.parametrize(
    ("curve", "area"),
    [
        (lambda q: 400 / pyo.sqrt(q), lambda q: 800 * math.sqrt(q)),
        (lambda q: 100 * pyo.exp(-q / 50), lambda q: 5000 * (1 - math.exp(-q / 50))),
        (lambda q: 100 - q**2 / 50, lambda q: 100 * q - q**3 / 150),
        (lambda q: 100 / (1 + (q / 80) ** 2), lambda q: 8000 * math.atan(q / 80)),
    ],
)
def test_the_surplus_is_the_area_under_the_curve_less_the_bill(curve, area):
    game = duopoly(plan(bend=0.2), inverse_demand=lambda total, t: curve(total))
    equilibrium = pg.solve(game).equilibrium
    first, second, price = outcome(game)
    surplus = 2 * (area(first + second) - price * (first + second))
    assert equilibrium.welfare - sum(equilibrium.payoffs.values()) == pytest.approx(surplus)
    assert pyo.value(game.market.consumer_surplus) == pytest.approx(surplus)


def test_a_curve_follows_its_params_and_defined_variables():
    game = pg.compete(plan(), ["a", "b"])
    game.income, game.top = pyo.Param(initialize=50, mutable=True), pyo.Var()
    game.market = pg.Market([1, 2], sales="sales", price="price", inverse_demand=lambda total, t: game.top - total)
    game.rule = pyo.Constraint(expr=game.top == 2 * game.income)
    game.income = 35
    assert pg.solve(game).equilibrium.welfare == pytest.approx(2 * (2 * 400 + 800))


def test_a_leader_foresees_its_rival_or_a_fringe():
    game = duopoly(stage={"a": 1, "b": 2})
    pg.solve(game)
    assert outcome(game) == pytest.approx([50, 15, 35], abs=1e-5)
    # The fringe sells p - 20, which leaves the price 60 - a / 2.
    game = duopoly(plan(bend=0.5), stage={"a": 1, "b": 2}, conduct={"b": 0})
    pg.solve(game)
    assert outcome(game) == pytest.approx([25, 27.5, 47.5], abs=1e-5)
    with pytest.warns(UserWarning, match="no effect on the leader"):
        pg.describe(duopoly(stage={"a": 1, "b": 2}, conduct=0))


@pytest.mark.parametrize(("name", "welfare"), [("sos1", 7136), ("welfare", 8100)])
@pytest.mark.filterwarnings("ignore:This is not an equilibrium")
def test_a_stock_solver_solves_a_transformed_market(name, welfare):
    game = duopoly(conduct=0.5)
    before, plain = snapshot(game), pyo.TransformationFactory(f"games.{name}").create_using(game)
    pyo.SolverFactory("scip_direct").solve(plain)
    assert pg.read_back(plain).welfare == pytest.approx(welfare, rel=1e-5)
    assert snapshot(game) == before


def test_a_market_survives_copies_and_its_results_are_saved(tmp_path):
    game = duopoly(conduct=0.5)
    for copy in (game.clone(), pickle.loads(pickle.dumps(game))):
        pg.solve(copy).to_json(tmp_path / "results.json")
        assert outcome(copy) == pytest.approx([44, 24, 32])
    assert game.player["a"].sales[1].value is None
    assert json.loads((tmp_path / "results.json").read_text())["equilibria"][0]["welfare"] == pytest.approx(7136)
    assert pg.verify(game, pg.read_results(tmp_path / "results.json", game).equilibrium).is_equilibrium


def test_a_market_stands_in_an_abstract_model():
    def firm(block, name):
        block.q = pyo.Var(block.model().T, bounds=(0, None))
        block.cost = pyo.Objective(expr=10 * sum(block.q.values()))

    m = pyo.AbstractModel()
    m.T = pyo.Set()
    m.firm = pg.Player(["a", "b"], rule=firm)
    m.market = pg.Market(m.T, sales="q", inverse_demand=lambda total, t: t - total)
    game = m.create_instance({None: {"T": {None: [40, 100]}}})
    pg.solve(game)
    assert game.market.price.extract_values() == pytest.approx({40: 20, 100: 40})


def test_a_sweep_and_a_description_show_the_market():
    frame = pg.sweep(lambda share: duopoly(conduct=share), {"share": [0, 0.5]}, progress=False)
    assert frame["market.price[1]"].tolist() == pytest.approx([10, 32])
    assert "player[a]: Cournot; player[b]: price taker" in pg.describe(duopoly(conduct={"b": 0}))


@pytest.mark.parametrize(
    ("market", "message"),
    [
        ({"sales": "sale"}, "Did you mean 'sales'"),
        ({"price": "prices"}, "Did you mean 'price'"),
        ({"conduct": "cornot"}, "Did you mean 'cournot'"),
        ({"conduct": 2}, "from 0 to 1"),
        ({"conduct": {"c": 0}}, "'c', which is none of its players"),
        ({"players": ["c"]}, "'c', which is none of its players"),
        ({"index": [1, 2, 3]}, "indices do not match.*the index 3"),
        ({"index": [1]}, "indices do not match.*also has 2"),
        ({"price": "cost"}, "indices do not match.*has no index"),
        ({"price": "size"}, "immutable Param.*\n.*mutable=True"),
        ({"price": "sales"}, "no mutable Param"),
        ({"price": "spare"}, r"'player\[a\].spare', but no expression"),
        ({"sales": "spare", "price": None}, "could sell what it never makes"),
        ({"demand": 5}, "exactly one"),
        ({"inverse_demand": lambda total, t: max(0, 100 - total)}, "pyo.Expr_if"),
        ({"inverse_demand": None, "demand": {1: 5}}, "no value for 2"),
        ({"inverse_demand": None, "demand": 5, "conduct": "cournot"}, "every trader is a price taker"),
        ({"inverse_demand": None, "demand": {1: 5, 2: 301}}, "demand cannot be met.*301 at 2"),
    ],
)
def test_bad_input_is_named(market, message):
    with pytest.raises(pg.GameError, match=message):
        pg.solve(duopoly(**market))


def test_a_refused_market_leaves_the_model_as_it_was():
    game = pg.compete(plan(), ["a", "b"])
    before = snapshot(game)
    with pytest.raises(pg.GameError, match="fails at 2"):
        game.market = pg.Market([1, 2], sales="sales", inverse_demand=lambda total, t: {1: 100}[t] - total)
    assert snapshot(game)[0] == before[0]


def test_a_firm_leaves_the_market_once_its_sales_are_fixed():
    game = duopoly()
    game.player["b"].deactivate()
    with pytest.raises(pg.GameError, match=r"'player\[b\]' trades in 'market', but is deactivated"):
        pg.solve(game)
    game.player["b"].sales.fix(0)
    pg.solve(game)
    assert outcome(game) == pytest.approx([45, 0, 55])
