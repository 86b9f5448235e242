import math
from itertools import product

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest
from brute_force import Table, extreme_equilibria
from games import maximize, players

import pyomo_games as pg


def share_game(pulls, weights, costs, budgets=None, by_hand=False):
    """`pulls` is by player, market and site."""
    m = pyo.ConcreteModel()
    m.p = pg.Player(range(len(pulls)))
    for p, player in m.p.items():
        player.x = pyo.Var(range(len(pulls[p][0])), within=pyo.Binary)
        if budgets is not None:
            player.limit = pyo.Constraint(expr=sum((k + 1) * x for k, x in player.x.items()) <= int(budgets[p]))
    own = [[sum(float(u) * m.p[p].x[k] for k, u in enumerate(row) if u) for row in pulls[p]] for p in m.p]
    payoffs = []
    for p, player in m.p.items():
        pairs = [
            (float(w), own[p][j], sum(own[q][j] for q in m.p if q != p))
            for j, w in enumerate(weights)
            if any(pulls[p][j])
        ]
        revenue = sum(w * a / (a + b) if by_hand else w * pg.share(a, b) for w, a, b in pairs)
        payoffs.append(revenue - costs * sum(player.x.values()))
    return maximize(m, *payoffs)


def random_share_game(seed, sites=4, **options):
    random = np.random.default_rng(seed)
    pulls = random.integers(1, 6, (2, 6, sites)) * (random.random((2, 6, sites)) < 0.5)
    return share_game(pulls, random.integers(5, 30, 6), *[(9, None), (0, [4, 5]), (4, [6, 3])][seed % 3], **options)


def test_a_share_is_zero_where_nobody_attracts_and_refuses_a_negative_attraction():
    m, (x, y) = players(2, within=pyo.Binary, initialize=0)
    assert (pyo.value(maximize(m, pg.share(x, y), pg.share(y, 3 * x)).clone().p[0].payoff), pg.share(1, 3)) == (0, 0.25)
    assert dict(pg.verify(m).regrets) == {"p[0]": 1, "p[1]": 1}
    m.p[0].payoff.expr = pg.share(x, -2 * y)
    with pytest.raises(pg.GameError, match=r"'p\[0\].payoff' has an attraction that can be negative"):
        pg.solve(m)


def test_shares_of_continuous_efforts():
    m, (x, y) = players(2, within=pyo.NonNegativeReals)
    pg.solve(maximize(m, 100 * pg.share(x, y) - x, 100 * pg.share(y, x) - y))
    assert x.value == pytest.approx(25)


@pytest.mark.parametrize("engine", ["auto", "highs", "scip"])
@pytest.mark.parametrize("seed", range(9))
def test_replies_to_pure_and_mixed_rivals_match_brute_force(seed, engine):
    twin, m = random_share_game(seed, 5), random_share_game(seed, 5, by_hand=seed % 2)
    table = Table(twin.p.values())  # Pyomo cannot evaluate the ratio written by hand at 0/0.
    table.check(pg.solve(m, method="sgm", engine=engine).equilibrium)


@pytest.mark.parametrize("seed", range(18))
def test_all_equilibria_match_brute_force(seed, monkeypatch):
    module = "pyomo_games.methods.finite"
    monkeypatch.setattr(f"{module}.reduction.locations._SAMPLE", 2)
    monkeypatch.setattr(f"{module}.no_regret_cuts._small_tables", lambda run: None)
    m = random_share_game(seed, 3)
    table = Table(m.p.values())
    found = sorted(np.concatenate(table.weights(e)).round(5).tolist() for e in pg.solve(m, find="all").equilibria)
    assert np.allclose(
        found,
        sorted(np.concatenate(pair).round(5).tolist() for pair in extreme_equilibria(*table.utilities)),
        atol=1e-4,
    )
    m = random_share_game(seed, 5)
    table = Table(m.p.values())
    assert {table.cell(e) for e in pg.solve(m, find="all", pure=True).equilibria} == table.pure_equilibria()


@pytest.mark.parametrize("seed", range(4))
def test_the_envelope_lists_the_replies_of_a_player_with_too_many_strategies(seed, monkeypatch):
    random = np.random.default_rng(seed)
    m = share_game(random.integers(0, 4, (2, 6, 6)), random.integers(5, 30, 6), 0, [2, 12])
    expected = pg.solve(m, find="all").to_frame()["p[0]"].round(8)
    monkeypatch.setattr("pyomo_games.methods.finite.reduction.locations._MOST_SETS", 5)
    monkeypatch.setattr("pyomo_games.methods.finite.reduction.reduce._Lister", None)
    assert sorted(pg.solve(m, find="all").to_frame()["p[0]"].round(8)) == sorted(expected)


@pytest.mark.filterwarnings("ignore:This is not an equilibrium")
def test_the_welfare_optimum_of_shares_is_found_here_and_by_a_stock_solver():
    m = random_share_game(0)
    best = Table(m.p.values()).utilities.sum(axis=0).max()
    assert pg.efficiency(m, pg.solve(m, find="all")).optimal_welfare == pytest.approx(best)
    copy = pyo.TransformationFactory("games.welfare").create_using(m)
    pyo.SolverFactory("scip_direct").solve(copy)
    assert pg.read_back(copy).welfare == pytest.approx(best)


def test_the_flow_capturing_game_without_a_pure_equilibrium():
    """Appendix 4.A of the thesis, recomputed. The rows of utilities are by trip."""
    utilities = np.array([[1.1, 3.2, 1.4, 3.6], [2.8, 0.7, 2.7, 0.7], [0.7, 1.1, 1.1, 0.7], [-np.inf, 1.8, 1.6, 0.7]])
    results = pg.solve(share_game(np.exp([utilities[:, :2], utilities[:, 2:]]), [215, 220, 1, 2], 100), find="all")
    assert (results.status, len(results.equilibria)) == ("solved", 1)
    assert list(results.equilibrium.payoffs.values()) == pytest.approx([108.77213979, 129.22786021])


def detour_network():
    roads = nx.Graph()
    roads.add_weighted_edges_from(
        [("o", "d", 4), ("o", "A", 2), ("A", "d", 2.5), ("o", "B", 2), ("B", "d", 2.7)], "length"
    )
    return roads


def test_logit_choice_between_two_detours():
    """Figure 4.1 of the thesis, by its equation (4.7)."""
    m = pg.models.flow_capturing(
        detour_network(), {("o", "d"): 100}, [["A"], ["B"]], 1, 0, longest_detour=1.5, detour_sensitivity=3
    )
    assert list(pg.solve(m).equilibrium.payoffs.values()) == pytest.approx([53.60853004, 46.39146996])


def test_clusters_keep_the_flow_and_faults_are_named():
    roads = nx.path_graph(40)
    nx.set_edge_attributes(roads, 1, "length")
    nx.set_node_attributes(roads, {node: {"x": node, "y": 0} for node in roads})
    trips = {(0, 9): 1, (1, 10): 50, (2, 11): 1, (30, 20): 7, (31, 21): 2}
    m = pg.models.flow_capturing(roads, trips, [[5], [25]], 1, 1, clusters=2)
    assert {m.ends[k]: flow.value for k, flow in m.flow.items()} == {(1, 10): 52, (30, 20): 9}
    roads.nodes[5]["through"] = False
    with pytest.raises(pg.GameError, match="from 0 to 9 joins nodes that the network does not connect"):
        pg.models.flow_capturing(roads, trips, [[5], [25]], 1, 1)


def test_facility_design_attracts_by_design_and_distance():
    m = pg.models.facility_design(
        [10, 20], [[0, 3], [3, 99]], [[1, 4], [1, 4]], [[1, 2], [1, 2]], {"a": 2, "b": 1}, reach=50
    )
    assert dict(pg.solve(m, find="all").equilibrium.payoffs) == pytest.approx({"player[a]": 24, "player[b]": 6})
    with pytest.raises(pg.GameError, match=r"attractiveness\[1\]\[0\] is -1"):
        pg.models.facility_design([1], [[0], [0]], [[1], [-1]], 1, [1, 1])


def stylised(cost):
    """Section 5.3.1 of the thesis, where the two brands add up to one."""
    m = pyo.ConcreteModel()
    m.alpha, m.beta = pyo.Param(mutable=True, initialize=0.5), pyo.Param(mutable=True, initialize=0.5)
    m.p, pulls = pg.Player([0, 1]), []
    stores = ([(0.5, 0.4, 0), (0.4, 0.5, 1)], [(0.7, 0.45, 1), (0.4, 0.65, 1)])
    for player, brand, own in zip(m.p.values(), (m.beta, 1 - m.beta), stores, strict=True):
        player.x = pyo.Var([0, 1], within=pyo.Binary, initialize=dict(enumerate(seen for _, _, seen in own)))
        pulls.append(sum((brand + m.alpha * d + (1 - m.alpha) * g) * player.x[k] for k, (d, g, _) in enumerate(own)))
    return maximize(m, *(1000 * pulls[p] / sum(pulls) - cost * sum(m.p[p].x.values()) for p in m.p))


@pytest.mark.parametrize(("cost", "sizes", "betas"), [(160, [20, 4], (0.45, 0.96)), (170, [58], (0.63, 0.81))])
def test_the_regions_of_the_stylised_example(cost, sizes, betas):
    m = stylised(cost)
    estimate = pg.estimate([m], {"alpha": (0, 1, 0.01), "beta": (0, 1, 0.01)}, find="all")
    assert (estimate.status, estimate.regret, [len(region) for region in estimate.regions]) == ("solved", 0, sizes)
    assert betas in estimate.ranges.values()
    assert (f"{sum(sizes)} points" in str(estimate), m.alpha.value) == (True, 0.5)


def observed_regions(seed, noisy):
    random, regions = np.random.default_rng(seed), []
    for _ in range(2):
        m = pg.models.retail_location(
            random.uniform(50, 150, 4),
            random.random((4, 3)),
            random.random(3),
            random.uniform(30, 70, (2, 3)),
            [0.75, 0.25],
            reachable=random.random((4, 3)) < 0.7,
        )
        pg.solve(m, pure=True)
        for x in m.component_data_objects(pyo.Var):
            x.value = int(random.random() < 0.5) if noisy or x.value is None else x.value
        regions.append(m)
    return regions


def losses(regions, weight, brand):
    """The summed regret and Hamming distance, by trying every strategy."""
    regret = distance = 0
    for m in (region.clone() for region in regions):
        m.accessibility_weight, m.brand[0] = weight, brand
        for player in m.player.values():
            seen, profits = player.opens.extract_values(), {}
            for plan in [*product([0, 1], repeat=3), tuple(seen.values())]:
                player.opens.set_values(dict(enumerate(plan)))
                profits[plan] = pyo.value(player.profit)
            best = max(profits.values())
            regret += best - profits[plan]
            distance += min(
                np.abs(np.subtract(other, plan)).sum() for other, value in profits.items() if value > best - 1e-9
            )
    return regret, distance


@pytest.mark.parametrize("seed", range(6))
def test_every_master_reaches_the_least_loss_of_brute_force(seed, monkeypatch):
    regions, unknowns = (
        observed_regions(seed, noisy=seed % 3),
        {"accessibility_weight": (0, 1, 0.25), "brand[0]": (0, 1, 0.25)},
    )
    grid = {point: losses(regions, *point) for point in product(np.linspace(0, 1, 5).tolist(), repeat=2)}
    regret, distance = np.min(list(grid.values()), axis=0)
    assert (regret > 0) == bool(seed % 3)
    for options in ({}, {"master": "binary_expansion"}, {"engine": "highs"}):
        estimate = pg.estimate(regions, unknowns, **options)
        assert (estimate.status, estimate.regret) == ("solved", pytest.approx(regret, abs=1e-7))
    assert pg.estimate(regions, unknowns, objective="hamming").distance == distance
    for name, value in (("_MOST_SWEPT", 0), ("_BLOCK", 2), ("_COARSE", 4)):
        monkeypatch.setattr(f"pyomo_games.methods.inverse.grid_search.{name}", value)
    points = {tuple(point.values()) for point in pg.estimate(regions, unknowns, find="all").points}
    assert points == {point for point, loss in grid.items() if loss[0] <= regret + 1e-8}


@pytest.mark.parametrize(("count", "bits"), [(2, 1), (11, 4), (101, 7), (129, 8), (1001, 10)])
def test_the_binary_expansion_has_the_corrected_number_of_bits(count, bits):
    master = pyo.TransformationFactory("games.inverse").create_using(
        stylised(160), unknowns={"alpha": (0, 1, 1 / (count - 1))}
    )
    assert (len(master.games.bit), master.games.value["alpha"].ub) == (bits, pytest.approx(1))


def entry(seen):
    """A firm enters if its revenue of 10, or 4 beside its rival, covers an unknown cost."""
    m, (x, y) = players(2, within=pyo.Binary)
    m.cost, m.spare, x.value, y.value = (
        pyo.Param(mutable=True, initialize=0),
        pyo.Param(mutable=True, initialize=0),
        *seen,
    )
    return maximize(m, x * (10 - 6 * y - m.cost), y * (10 - 6 * x - m.cost) + m.spare)


def test_a_continuous_unknown_that_enters_linearly_gets_its_range_and_noisy_data_its_least_regret():
    estimate = pg.estimate([entry((1, 0))], {"cost": (0, 20)})
    assert (estimate.status, estimate.regret) == ("solved", 0)
    assert estimate.ranges["cost"][0] <= 4 <= estimate.values["cost"] <= 10 <= estimate.ranges["cost"][1]
    assert pg.estimate([entry((1, 1)), entry((0, 0))], {"cost": (0, 20)}).regret == pytest.approx(12)


def test_the_cost_of_a_continuous_game_is_recovered():
    m, (x, y) = players(2, bounds=(0, 80), initialize=30)
    m.cost = pyo.Param(mutable=True, initialize=0)
    estimate = pg.estimate([maximize(m, (100 - x - y - m.cost) * x, (100 - x - y - m.cost) * y)], {"cost": (0, 50)})
    assert (estimate.status, estimate.values["cost"]) == ("solved", pytest.approx(10, abs=0.05))


@pytest.mark.parametrize(
    ("seen", "unknowns", "message"),
    [
        ((1, None), {"cost": (0, 1)}, r"observation 1: Variable 'p\[1\].x' has no value"),
        ((1, 0.5), {"cost": (0, 1)}, r"observation 1: .* violate 'p\[1\].x'"),
        ((1, 0), {"cots": (0, 1)}, "no mutable Param.* Did you mean 'cost'"),
        ((1, 0), {"spare": (0, 1)}, "'spare' moves no player's payoff"),
        ((1, 0), {"cost": (1, math.nan)}, "The range of the unknown 'cost'"),
    ],
)
def test_bad_observations_and_unknowns_are_named(seen, unknowns, message):
    with pytest.raises(pg.GameError, match=message):
        pg.estimate([entry((1, 0)), entry(seen)], unknowns)
