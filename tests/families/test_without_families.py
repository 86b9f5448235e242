"""A family only saves time: the general methods give the same equilibria."""

import re
from pathlib import Path

import networkx as nx
import pytest
from pytest import approx

import pyomo_games as pg
from pyomo_games.solvers import names


def roads():
    graph = nx.DiGraph()
    graph.add_edge("a", "b", cost=lambda load: 2 * load)
    graph.add_edge("a", "c", cost=lambda load: 1 + load)
    graph.add_edge("c", "b", cost=lambda load: 1.5)
    return pg.models.network_congestion(graph, [("a", "b")] * 2)


@pytest.mark.parametrize(
    "build",
    [
        lambda: pg.models.lot_sizing([12], [1], [[5], [7]], 0),
        lambda: pg.models.lot_sizing([12, 15], [1, 1], [[5, 90], [7, 90]], 0),
        roads,
        lambda: pg.models.peak_load([20, 30], 1, [2, 2], [0, 0], 3, 0),
        lambda: pg.models.stochastic_stackelberg([0.5, 0.5], [10, 18], 1, [2, 2]),
    ],
)
def test_the_general_methods_agree(build, monkeypatch):
    special = pg.solve(build(), pure=True)
    monkeypatch.setattr(names, "ROUTES", [row for row in names.ROUTES if not row[1].startswith("families.")])
    general = pg.solve(build(), pure=True)
    assert general.status == special.status == "solved" and general.method != special.method
    assert sorted(general.equilibrium.payoffs.values()) == approx(sorted(special.equilibrium.payoffs.values()), 1e-5)


def test_no_file_below_the_families_names_one():
    above = {"families", "solvers", "models", "plot", "formats", "study", "cli"}
    for path in Path(pg.__file__).parent.glob("*/**/*.py"):
        if path.relative_to(Path(pg.__file__).parent).parts[0] not in above:
            assert not re.search("lot.?sizing|congestion|peak.?load|uncertain.?market", path.read_text(), re.I), path
