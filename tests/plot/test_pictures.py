import io
import sys

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest
from games import cournot, pennies
from pytest import approx
from staged_games import market
from sweep_models import duopoly

import pyomo_games as pg

NAMES = ["<script>alert(1)</script>", r"_$\nonsense$"]


@pytest.fixture(autouse=True)
def every_figure_renders():
    plt.switch_backend("agg")
    yield
    for number in plt.get_fignums():
        plt.figure(number).savefig(io.BytesIO())
    plt.close("all")


def points(ax, marker):
    return sorted(tuple(xy) for line in ax.lines if line.get_marker() == marker for xy in line.get_xydata().tolist())


def test_payoffs_show_each_equilibrium_and_the_optimum():
    ax = pg.plot.payoffs(pg.solve(pg.models.normal_form([[4, 0], [6, 1]], [[4, 6], [0, 1]]), find="all"))
    assert (points(ax, "o"), points(ax, "*")) == ([(1, 1)], [(4, 4)])
    ax = pg.plot.payoffs(pg.solve(cournot(3)))
    assert [y for _, y in points(ax, "o")] == approx([22.5**2] * 3) and sum(y for _, y in points(ax, "*")) == approx(
        45**2
    )


def test_a_mixed_strategy_has_a_bar_for_each_probability():
    assert [bar.get_width() for bar in pg.plot.strategy(pg.solve(pennies())).patches] == approx(
        [2 / 3, 1 / 3, 3 / 4, 1 / 4]
    )


@pytest.mark.parametrize("build", [cournot, lambda: market([1], [100], [10, 10], [10])])
def test_reply_curves_cross_at_the_equilibrium(build):
    ax = pg.plot.replies(build(), limits=(0, 60))
    (reply, given), (given_too, reply_too) = (line.get_xydata().T for line in ax.lines[:2])
    assert reply == approx(45 - given / 2) and reply_too == approx(45 - given_too / 2)
    assert points(ax, "o") == [approx((30, 30))]


def test_sites_are_filled_where_they_open():
    roads = nx.path_graph(4)
    nx.set_edge_attributes(roads, 1, "length")
    m = pg.models.flow_capturing(roads, {(0, 1): 10}, {"a": [1, 3]}, margin=1, station_cost=1)
    ax = pg.plot.network(roads, pg.solve(m), positions={node: (node, 0) for node in roads})
    assert ax.collections[2].get_offsets().tolist() == [[1, 0], [3, 0]]
    assert (ax.collections[2].get_sizes() > 0).tolist() == [True, False]
    with pytest.raises(pg.GameError, match="no node of the graph"):
        pg.plot.network(nx.path_graph(2), pg.solve(m))


def test_an_estimate_shows_its_minimisers():
    """Selling 2 and not 1 or 3 is best for a from 3 to 5."""
    m = pyo.ConcreteModel()
    m.a, m.firm = pyo.Param(initialize=0, mutable=True), pg.Player()
    m.firm.x = pyo.Var(within=pyo.Integers, bounds=(0, 5), initialize=2)
    m.firm.gain = pyo.Objective(expr=m.a * m.firm.x - m.firm.x**2, sense=pyo.maximize)
    assert points(pg.plot.estimate(pg.estimate([m], {"a": (0, 9, 1)}, find="all")), "s") == [(3, 0), (4, 0), (5, 0)]
    box = pg.plot.estimate(pg.estimate([m], {"a": (0, 9)})).lines[0].get_xdata()
    assert 0 < np.min(box) <= 3 and 5 <= np.max(box) < 9


def test_a_sweep_shows_its_values_and_its_failures():
    frame = pg.sweep(duopoly, {"cost": [40, 10, -1]})
    ax = pg.plot.sweep(frame, y="p[0].x")
    assert [point for point in points(ax, "o") if point[0] > 0] == [approx((10, 30)), approx((40, 20))]
    assert points(ax, "+")[0][0] == -1
    with pytest.raises(pg.GameError, match="welfare"):
        pg.plot.sweep(frame, y="wellfare")


def test_names_stay_text_in_pictures_and_notebooks():
    m = pyo.ConcreteModel()
    m.p = pg.Player(NAMES)
    for player in m.p.values():
        player.x = pyo.Var(NAMES[:1], within=pyo.Binary)
        player.gain = pyo.Objective(expr=-player.x[NAMES[0]])
    results = pg.solve(m, find="all")
    for shown in (results, results.equilibrium, pg.verify(m)):
        assert "<table>" in shown._repr_html_() and "&lt;script&gt;" in shown._repr_html_()
        assert "<script" not in shown._repr_html_()
    assert "<td>price_of_anarchy</td>" in pg.efficiency(m, results)._repr_html_()
    for draw in (pg.plot.payoffs, pg.plot.strategy, lambda results: pg.plot.replies(m, results)):
        assert len(draw(results).get_legend().get_texts()) >= 2


def test_a_missing_extra_names_its_pip_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(pg.GameError, match=r'pip install "pyomo-games\[plot\]"'):
        pg.plot.payoffs(pg.solve(cournot()))


def test_a_market_shows_each_firms_sales_and_the_price():
    plant = pyo.ConcreteModel()
    plant.q = pyo.Var([1, 2], bounds=(0, None))
    plant.cost = pyo.Objective(expr=10 * sum(plant.q.values()))
    game = pg.compete(plant, ["a", "b"])
    game.market = pg.Market([1, 2], sales="q", inverse_demand=lambda total, t: 10 + 30 * t - total)
    results = pg.solve(game)
    sales, prices = pg.plot.market(results).figure.axes
    assert [bar.get_y() + bar.get_height() for bar in sales.patches] == pytest.approx([10, 20, 20, 40])
    assert prices.lines[0].get_ydata() == pytest.approx([20, 30])
    with pytest.raises(pg.GameError, match="Did you mean 'market'"):
        pg.plot.market(results, market="markets")
