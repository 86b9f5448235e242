import pyomo.environ as pyo
import pytest
from games import snapshot

import pyomo_games as pg


def firm(kind):
    m = kind()
    m.cost = pyo.Param(default=10, mutable=True)
    m.size = pyo.Param(default=80)
    m.q = pyo.Var(bounds=(0, m.size))
    m.profit = pyo.Objective(rule=lambda m: (100 - m.q - m.cost) * m.q, sense=pyo.maximize)
    return m


def outputs(game):
    total = sum(player.q for player in game.player.values())
    for player in game.player.values():
        player.profit.expr = (100 - total - player.cost) * player.q
    pg.solve(game)
    return [player.q.value for player in game.player.values()]


@pytest.mark.parametrize("kind", [pyo.ConcreteModel, pyo.AbstractModel])
def test_each_player_gets_a_copy_with_its_own_data(kind):
    m = firm(kind)
    before = snapshot(m)
    assert outputs(pg.compete(m, ["a", "b"], data={"b": {"cost": 40}})) == pytest.approx([40, 10])
    assert snapshot(m) == before


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_data_files_as_people_save_them(tmp_path, encoding):
    path = tmp_path / "b.dat"
    path.write_bytes("# costs\r\n\r\nparam cost := 40 ;".encode(encoding))
    assert outputs(pg.compete(firm(pyo.AbstractModel), ["a", "b"], {"b": path})) == pytest.approx([40, 10])


@pytest.mark.parametrize(
    ("names", "data", "message"),
    [
        ("ab", None, "list of names"),
        ([], None, "no names"),
        (["a", "a"], None, "twice"),
        (["north"], {"nort": {}}, "Did you mean 'north'"),
        (["a"], {"a": {"cots": 1}}, "Did you mean 'cost'"),
        (["a"], {"a": {"size": 1}}, "mutable=True"),
        (["a"], "a.dat", "AbstractModel"),
    ],
)
def test_bad_input_is_named(names, data, message):
    with pytest.raises(pg.GameError, match=message):
        pg.compete(firm(pyo.ConcreteModel), names, data)
