import pickle
import shutil
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.version import version_info
from pytest import approx
from released_games import battle, duopoly, price_taker

import pyomo_games as pg

HERE = Path(__file__).parent
new_enough = pytest.mark.skipif(version_info < (6, 11), reason="Pyomo 6.11 wrote the pickles")


def test_results_of_version_1_open_whole():
    results = pg.read_results(HERE / "battle_v1.json", m := battle())
    assert [each.welfare for each in results.equilibria] == approx([20 / 11, 11, 11])
    assert results.status == "solved" and results.ties and results.equilibrium.probability and pg.verify(m, results)
    assert pg.read_results(HERE / "price_taker_v1.json", m := price_taker()).equilibrium.value(m.price) == approx(15)


def test_a_checkpoint_of_version_1_is_resumed(tmp_path):
    built = []

    def build(cost):
        built.append(cost)
        return duopoly(cost)

    path = shutil.copy(HERE / "sweep_v1.jsonl", tmp_path)
    frame = pg.sweep(build, {"cost": [10, 40, 70]}, checkpoint=path)
    assert built == [70] and frame["firm[north].sales"].tolist() == approx([30, 20, 10])


@pytest.mark.parametrize(
    ("name", "method", "welfare"),
    [("duopoly", "active_set", 1800), ("peak_load", "peak_load", 50), ("uncertain", "stochastic_stackelberg", 31)],
)
@new_enough
def test_a_pickled_model_is_solved(name, method, welfare):
    results = pg.solve(pickle.loads((HERE / "models.pickle").read_bytes())[name])
    assert (results.method, results.equilibrium.welfare) == (method, approx(welfare))


@new_enough
def test_a_pickled_transformed_model_is_read_back():
    m = pickle.loads((HERE / "models.pickle").read_bytes())["flow"]
    pyo.SolverFactory("highs").solve(m)
    assert pg.read_back(m).welfare == approx(20)
