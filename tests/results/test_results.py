import json
import pickle

import pyomo.environ as pyo
import pytest
from games import cournot, pennies

import pyomo_games as pg


def test_results_print_as_a_short_table():
    lines = str(pg.solve(cournot())).splitlines()
    assert lines[0].startswith("1 equilibrium, certified (")
    assert [line.split() for line in lines[1:]] == [
        ["kind", "p[0]", "p[1]", "regret"],
        ["1", "pure", "900", "900", "0"],
    ]


def test_many_players_still_print_briefly():
    results = pg.solve(cournot(30))
    assert "(26 more)" in str(results)
    assert "10 more players" in str(results.equilibrium)


def test_a_mixed_equilibrium_gives_strategies_and_true_expectations():
    m = pennies()
    x, y = m.p[0].x, m.p[1].x
    with pytest.warns(UserWarning, match="expected values") as caught:
        equilibrium = pg.solve(m).equilibrium
    assert caught[0].filename == __file__
    assert (x.value, y.value) == pytest.approx((1 / 3, 1 / 4))
    assert [(p, values[x]) for p, values in equilibrium.strategies["p[0]"]] == [
        (pytest.approx(2 / 3), 0),
        (pytest.approx(1 / 3), 1),
    ]
    assert equilibrium.value(x**2) == pytest.approx(1 / 3)
    assert equilibrium.value(x * y) == pytest.approx(1 / 12)
    assert equilibrium.value(2 ** (x + y)) == pytest.approx(4 / 3 * 5 / 4)
    with pytest.raises(pg.GameError, match="no player 'nobody'"):
        equilibrium.payoffs["nobody"]


def test_frame_and_json_hold_the_answer(tmp_path):
    results = pg.solve(cournot())
    row = results.to_frame().iloc[0]
    assert (row["kind"], row["welfare"], row["p[1]"], row["p[1].x"]) == (
        "pure",
        *map(pytest.approx, (1800, 900, 30)),
    )
    results.to_json(tmp_path / "out.json")
    record = json.loads((tmp_path / "out.json").read_text())
    assert (record["version"], record["status"]) == (2, "solved")
    assert record["equilibria"][0]["strategies"]["p[0]"] == [
        {"probability": 1, "values": {"p[0].x": pytest.approx(30)}}
    ]


def test_results_can_be_pickled_with_their_model():
    m = cournot()
    results = pg.solve(m)
    results.equilibrium.value(m.price)
    m, results = pickle.loads(pickle.dumps((m, results)))
    assert results.equilibrium.value(m.price) == pytest.approx(40)


def test_solutions_load_later_in_both_idioms():
    m = cournot()
    results = pg.solve(m, load_solutions=False)
    assert m.p[0].x.value is None
    m.solutions.load_from(results)
    assert m.p[0].x.value == pytest.approx(30)
    m.p[0].x.value = 0
    results.equilibrium.load()
    assert pyo.value(m.price) == pytest.approx(40)
