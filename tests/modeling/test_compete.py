import io

import pandas as pd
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


def table(text, **options):
    return pd.read_csv(io.StringIO(text.replace(";", "\n")), **options)


def by_period():
    m = firm(pyo.ConcreteModel)
    m.limit = pyo.Param([1, 2], initialize=9, mutable=True)
    return m


@pytest.mark.parametrize("kind", [pyo.ConcreteModel, pyo.AbstractModel])
@pytest.mark.parametrize("names", [["a", "b"], None])
@pytest.mark.parametrize(
    "frame",
    [
        table("firm,cost;a,;b,40"),
        table("firm,cost;a,10;b,40", index_col=0),
        table("firm,cost,remark;a,10,built in 1990;b,40,"),
        table("firm,cost;a,10;b,40", index_col=0)["cost"],
    ],
)
def test_data_come_from_a_table(kind, names, frame):
    assert outputs(pg.compete(firm(kind), names, data=frame)) == pytest.approx([40, 10])


@pytest.mark.parametrize(
    "frame",
    [
        table("firm,t,limit;a,1,3;a,2,4;b,2,5"),
        table("t,firm,limit;1,a,3;2,a,4;2,b,5", index_col=[0, 1]),
        table("firm,limit[1],limit[2];a,3,4;b,,5"),
        table("param,a,b;limit[1],3,;limit[2],4,5", index_col=0),
    ],
)
def test_an_index_stands_in_a_tables_labels_or_headings(frame):
    game = pg.compete(by_period(), ["a", "b"], data=frame)
    assert [player.limit.extract_values() for player in game.player.values()] == [{1: 3, 2: 4}, {1: 9, 2: 5}]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (table("firm,cots;a,1;b,2"), "Did you mean 'cost'"),
        (table("firm,cost;a,1;b,2;Total,3"), "row for 'Total'"),
        (table("cost;1;2"), "names none of the players"),
        (table("firm,cost;a,1;a,2"), "two values"),
        (table("firm,t,limit;a,1,3;a,7,4"), "does not fit 'limit'"),
        ({"a": {"limit": [3, 4]}}, "dict of values by index"),
    ],
)
def test_a_bad_table_is_named(data, message):
    with pytest.raises(pg.GameError, match=message):
        pg.compete(by_period(), ["a", "b"], data=data)
