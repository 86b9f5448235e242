import json
import pickle
from fractions import Fraction
from itertools import product
from pathlib import Path

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest
from brute_force import Table
from games import knapsack_game, maximize, pennies, players

import pyomo_games as pg

EXAMPLES = json.loads(Path(__file__).with_name("lot_sizing_equilibria.json").read_text())


def build(data, builder=None):
    holding = [[*row, 0] for row in data["H"]] if "H" in data else None
    return (builder or pg.models.lot_sizing)(data["a"], data["b"], data["F"], data["C"], holding)


def setups(m, equilibrium):
    return [[t for t in m.periods if equilibrium.value(firm.setup[t])] for firm in m.firm.values()]


def numbers(texts):
    return np.vectorize(lambda text: float(Fraction(text)))(texts)


def transformed(m, name, solver, **options):
    copy = pyo.TransformationFactory(f"games.{name}").create_using(m, **options)
    pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(copy))
    return copy


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_papers_examples(name):
    example = EXAMPLES[name]
    m, expected = build(example["data"]), {str(e["setups"]): e for e in example["equilibria"]}
    results = pg.solve(m, find="all", pure=True)
    assert (results.status, len(results.equilibria)) == ("solved", len(expected))
    others = [pg.solve(m, **options).equilibrium for options in ({}, {"method": "potential"}, {"engine": "scip"})]
    for equilibrium in results.equilibria + others:
        known = expected[str(setups(m, equilibrium))]
        assert list(equilibrium.payoffs.values()) == pytest.approx(numbers(known["profits"]))
        assert np.allclose(
            [[equilibrium.value(q) for q in f.sales.values()] for f in m.firm.values()], numbers(known["sales"])
        )
    potential = transformed(m, "potential", "scip_direct").games.potential
    assert pyo.value(potential) == pytest.approx(numbers(example["potential"]), abs=1e-3)
    m = build(example["data"], pg.models.simplified_lot_sizing)
    assert sorted(setups(m, e) for e in pg.solve(m, find="all", pure=True).equilibria) == sorted(example["simplified"])


def test_the_simplified_game_has_the_payoffs_of_the_papers_cycle():
    table = Table(build(EXAMPLES["example2"]["data"], pg.models.simplified_lot_sizing).firm.values())
    first, second = (table.strategies[0].index(plan) for plan in ((1, 0), (0, 1)))
    assert table.utilities[:, first, first] == pytest.approx([8305 / 36, 7 / 9])
    assert table.utilities[:, second, first] == pytest.approx([2119 / 9, -83 / 36])


@pytest.mark.parametrize(("potential", "value"), [("simplified", 237 / 4), ("exact", 53)])
def test_both_flows_of_the_first_example(potential, value):
    flow = transformed(build(EXAMPLES["example1"]["data"]), "congestion_flow", "highs", potential=potential)
    assert (-pyo.value(flow.games.cost), setups(flow, pg.read_back(flow))) == (pytest.approx(value), [[0], [0]])
    assert all(type(weight) is int for *_, weight in flow.games.graph.edges(data="weight"))


def random_lots(seed, firms, periods, free=False):
    random = np.random.default_rng(seed)
    a, b = random.integers(8, 30, periods), random.integers(1, 4, periods)
    fixed, unit, holding = (random.integers(0, most, (firms, periods)) for most in (30, 9, 3))
    return a, b, fixed + random.random(fixed.shape) * free, unit * (not free), holding * (not free)


def brute_force_setups(a, b, fixed, unit, holding):
    """Let the sales converge for each set of set-ups, and try every deviation."""
    firms, periods = fixed.shape
    plans = list(product([0, 1], repeat=periods))

    def costs(p, plan):
        offers = [[unit[p, u] + holding[p, u:t].sum() for u in range(t + 1) if plan[u]] for t in range(periods)]
        return np.array([min(offer, default=1e9) for offer in offers])

    def profit(p, plan, others):
        return (np.maximum(a - b * others - costs(p, plan), 0) ** 2 / (4 * b)).sum() - fixed[p] @ plan

    for profile in product(plans, repeat=firms):
        sales, own = np.zeros((firms, periods)), [costs(p, plan) for p, plan in enumerate(profile)]
        for _, p in product(range(60), range(firms)):
            sales[p] = np.maximum(a - b * (sales.sum(axis=0) - sales[p]) - own[p], 0) / (2 * b)
        rivals = sales.sum(axis=0) - sales
        if all(
            profit(p, plan, rivals[p]) <= profit(p, profile[p], rivals[p]) + 1e-8
            for p in range(firms)
            for plan in plans
        ):
            yield [[t for t in range(periods) if plan[t]] for plan in profile]


@pytest.mark.parametrize("seed", range(18))
def test_lot_sizing_matches_brute_force_over_setups(seed):
    data = random_lots(seed, *[(2, 3), (3, 2), (5, 1)][seed % 3], free=seed % 2)
    m, expected = pg.models.lot_sizing(*data), sorted(brute_force_setups(*data))
    assert sorted(setups(m, e) for e in pg.solve(m, find="all", pure=True).equilibria) == expected
    for method in (
        ["best_response", "potential"] + ["congestion_flow"] * (seed % 2) + ["single_period"] * (seed % 3 == 2)
    ):
        assert setups(m, pg.solve(m, method=method).equilibrium) in expected


@pytest.mark.parametrize("seed", range(20))
def test_the_best_producers_of_one_period(seed):
    a, b, fixed, unit, holding = random_lots(seed, 6, 1)
    data, worth = (a, b, fixed // 4, unit, holding), np.random.default_rng(seed).integers(-9, 10, 6)
    if not seed:
        data, worth = (
            (np.array([15]), np.array([2]), np.array([[8], [8]]), np.array([[3], [7]]), holding[:2]),
            np.array([-3, 6]),
        )
    m = pg.models.lot_sizing(*data)
    m.criterion = pyo.Objective(expr=sum(int(w) * m.firm[p].setup[0] for p, w in enumerate(worth)), sense=pyo.maximize)
    values = [worth @ [len(plan) for plan in profile] for profile in brute_force_setups(*data)]
    for find, pick in (("best", max), ("worst", min)):
        results = pg.solve(m, find=find, pure=True)
        assert (results.method, results.status, pyo.value(m.criterion)) == ("single_period", "solved", pick(values))
    assert pg.solve(m, find="best").status == "unproven"


def add_limit(m):
    m.firm[0].limit = pyo.Constraint(expr=m.firm[0].sales[0] <= 1)


def add_tax(m):
    m.firm[0].profit.expr -= 2 * m.firm[0].sales[0]


def add_spite(m):
    m.firm[0].profit.expr += 0.5 * m.firm[0].sales[0] * m.firm[1].sales[0]


@pytest.mark.parametrize("periods", [1, 2])
@pytest.mark.parametrize(
    ("edit", "sales"),
    [
        (lambda m: None, (4, 4)),
        (add_limit, (1, 5.5)),
        (add_tax, (8 / 3, 14 / 3)),
        (add_spite, (36 / 7, 24 / 7)),
        (lambda m: m.firm[0].setup[0].fix(0), (0, 6)),
        (lambda m: m.firm[0].sales[0].setub(2), (2, 5)),
        (lambda m: m.intercept[0].set_value(120), (40, 40)),
        (lambda m: m.unit_cost[1, 0].set_value(3), (5, 2)),
    ],
)
def test_an_edited_model_gets_the_edited_games_answer(periods, edit, sales):
    m = pickle.loads(pickle.dumps(pg.models.lot_sizing([12] * periods, 1, np.ones((2, periods)), 0)))
    edit(m)
    assert pg.solve(m).status == "solved"
    assert (m.firm[0].sales[0].value, m.firm[1].sales[0].value) == pytest.approx(sales)


def test_capacities_bind():
    m = pg.models.lot_sizing([12], [1], [[1], [1]], 0, capacities=[[2], [50]])
    pg.solve(m)
    assert (m.firm[0].sales[0].value, m.firm[1].sales[0].value) == pytest.approx((2, 5))


@pytest.mark.parametrize("seed", range(8))
def test_a_weighted_potential_changes_as_each_payoff_does(seed):
    random = np.random.default_rng(seed)
    m = knapsack_game(
        random.integers(-9, 10, (3, 3)), np.outer([1, 2, 5], random.integers(-9, 10, 3)), np.ones((3, 3)), [2] * 3
    )
    table, copy = Table(m.p.values()), pyo.TransformationFactory("games.potential").create_using(m)
    assert list(copy.games.weight.values()) == pytest.approx([1, 1 / 2, 1 / 5])
    assert table.cell(pg.solve(m, method="potential").equilibrium) in table.pure_equilibria()
    pyo.SolverFactory("scip_direct").solve(copy)
    assert table.cell(pg.read_back(copy)) in table.pure_equilibria()


def test_the_potential_of_an_oligopoly_is_a_sum_of_squares():
    m = pg.models.differentiated_oligopoly([200, 180, 220], [15, 16, 17], [40, 35, 45], [-1.5, -2, -2.5], [3, 4, 5])
    copy = transformed(m, "potential", "highs")
    assert len(copy.games.total) == 1
    expected = dict(pg.solve(m).equilibrium.payoffs)
    assert dict(pg.read_back(copy).payoffs) == pytest.approx(expected, rel=1e-5)
    assert dict(pg.solve(m, method="potential").equilibrium.payoffs) == pytest.approx(expected)


def test_the_terms_that_prevent_a_potential_are_named():
    with pytest.raises(pg.GameError, match=r"p\[0\].x \* p\[1\].x has the coefficient 4 in .* and -3 in"):
        pyo.TransformationFactory("games.potential").apply_to(pennies())
    with pytest.raises(pg.GameError, match=r"x\[1\] has the coefficient 1 .* 3 .* but .*x\[0\] has .* another ratio"):
        pg.solve(knapsack_game(np.ones((2, 2)), [[1, 1], [2, 3]], np.ones((2, 2)), [1, 1]), method="potential")
    m, (x, y, z) = players(3, bounds=(0, 1))
    with pytest.raises(pg.GameError, match="other players need the ratio"):
        pg.solve(maximize(m, x * (y + z), y * (x + z), z * (x + 2 * y)), method="potential")


@pytest.mark.parametrize("seed", range(16))
def test_congestion_matches_brute_force_over_paths(seed):
    random, graph = np.random.default_rng(seed), nx.MultiDiGraph()
    for tail, head in [(0, 1), (0, 1), (0, 2), (1, 2), (2, 1), (1, 3), (2, 3), (0, 3)]:
        costs = random.random(4) * random.integers(0, 3)
        graph.add_edge(tail, head, cost=costs if seed % 4 == 3 else costs.cumsum())
    trips = [[(0, 3), (0, 3), (1, 3), (2, 3)], [(0, 3), (0, 1), (0, 2), (0, 3)], [(0, 3), (1, 2), (0, 2), (1, 3)]][
        seed % 4 % 3
    ]
    m = pg.models.network_congestion(graph, trips)
    results = pg.solve(m)
    assert results.method == ("congestion_flow" if seed % 4 < 2 else "best_response")
    routes = [[arc for arc in m.arcs if player.uses[arc].value] for player in m.player.values()]
    for p, trip in enumerate(trips):
        rivals = [arc for q, route in enumerate(routes) if q != p for arc in route]
        totals = [
            sum(graph.edges[arc]["cost"][rivals.count(arc)] for arc in path)
            for path in nx.all_simple_edge_paths(graph, *trip)
        ]
        assert results.equilibrium.payoffs[m.player[p]] == pytest.approx(min(totals))


def test_braess_paradox_on_a_grid_with_tuples_for_nodes_and_after_edits():
    home, bridge, mill, work = (0, 0), (0, 1), (1, 0), (1, 1)
    graph = nx.DiGraph()
    graph.add_edges_from([(home, bridge), (mill, work)], cost=lambda load: 10 * load)
    graph.add_edges_from([(home, mill), (bridge, work)], cost=45)
    graph.add_edge(bridge, mill, cost=0)
    m = pg.models.network_congestion(graph, [(home, work)] * 4)
    assert "shortest paths" in pg.describe(m)
    assert pg.solve(m).equilibrium.welfare == pytest.approx(-4 * 80)
    for load in range(1, 5):
        m.cost[bridge, mill, load] = 100
    assert pg.solve(m).equilibrium.welfare == pytest.approx(-4 * 65)
    m.player[0].total.expr -= 200 * m.player[0].uses[bridge, mill]
    pg.solve(m)
    assert m.player[0].uses[bridge, mill].value == 1


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: pg.models.lot_sizing([9, 9], [1, 0], [[1, 1]], 0), r"slopes\[1\] is 0, but must be positive"),
        (lambda: pg.models.lot_sizing([9, 9], 1, [[1, 1], [1, -2]], 0), r"setup_costs\[1\]\[1\] is -2"),
        (lambda: pg.models.lot_sizing([9, 9], 1, [[1, 1]], [[1, 1, 1]]), r"unit_costs\[0\] has 3 entries, where 2"),
        (
            lambda: pg.models.network_congestion(nx.DiGraph([(0, 1, {"cost": 1})]), [(1, 0)]),
            r"trips\[0\] cannot reach its sink 0",
        ),
        (
            lambda: pg.models.network_congestion(nx.DiGraph([(0, 1, {"cost": [1]})]), [(0, 1)] * 2),
            r"edges\[0, 1\].* has 1 entries",
        ),
        (lambda: pg.models.network_congestion(nx.DiGraph([(0, 1, {"cost": -1})]), [(0, 1)]), r"edges\[0, 1\].* is -1"),
        (lambda: pg.models.network_congestion(nx.DiGraph([(0, 1)]), [(0, 1)]), "is missing"),
    ],
)
def test_bad_data_names_the_argument_and_the_index(build, message):
    with pytest.raises(pg.GameError, match=message):
        build()


def test_a_large_flow_goes_to_an_engine_and_gives_the_same_equilibrium(monkeypatch):
    draw = np.random.default_rng(0).uniform
    m = pg.models.lot_sizing(draw(20, 30, 8), 1, draw(50, 100, (6, 8)), 0)
    exact = pg.solve(m, method="congestion_flow").equilibrium
    monkeypatch.setattr("pyomo_games.families.congestion.congestion_flow._MOST_EXACT_ARCS", 0)
    assert dict(pg.solve(m, method="congestion_flow").equilibrium.payoffs) == pytest.approx(dict(exact.payoffs))
