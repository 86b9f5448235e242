import json

import pyomo.environ as pyo
import pytest
from games import cournot, pennies, snapshot
from pytest import approx
from staged_games import market

import pyomo_games as pg
from pyomo_games.cli.main import main

# As the first release wrote it: without prices, ties, or errors of probabilities.
EARLIEST = """{"format": "pyomo-games-results", "version": 1, "status": "solved", "summary": "1 equilibrium, certified",
"message": "", "method": "best_response", "seconds": 0.01, "options": {"find": "one", "pure": false}, "continua": [],
"equilibria": [{"is_pure": true, "welfare": 1800.0, "probability": null, "payoffs": {"p[0]": 900.0, "p[1]": 900.0},
"regrets": {"p[0]": 0.0, "p[1]": 0.0}, "strategies": {"p[0]": [{"probability": 1.0, "values": {"p[0].x": 30.0}}],
"p[1]": [{"probability": 1.0, "values": {"p[1].x": 30.0}}]}}]}"""


@pytest.mark.parametrize(
    ("build", "options"),
    [
        (lambda: pg.models.normal_form([[1, 0], [0, 10]], [[10, 0], [0, 1]]), {"find": "likeliest"}),
        (lambda: pg.models.normal_form([[-2, 2], [0, 0]], [[-2, 2], [0, 0]]), {"find": "all"}),
        (lambda: market([1], [14], [2], [2, 2]), {}),
        (pennies, {"pure": True}),
    ],
)
def test_results_come_back_whole_against_a_fresh_model(build, options, tmp_path):
    results, fresh = pg.solve(build(), **options), build()
    (tmp_path / "r.json").write_text(results.to_json(), encoding="utf-16")
    before, loaded = snapshot(fresh), pg.read_results(tmp_path / "r.json", fresh)
    assert loaded.to_json() == results.to_json() and str(loaded) == str(results)
    assert pg.verify(fresh, loaded).is_confirmed is (True if results.equilibria else None)
    assert snapshot(fresh) == before


def test_the_earliest_files_open():
    m = cournot()
    results = pg.read_results(EARLIEST, m)
    assert pg.verify(m, results) and pyo.check_optimal_termination(results)
    results.equilibrium.load()
    assert m.price() == approx(40)


def test_an_audit_catches_changed_decisions_payoffs_and_data():
    m = cournot()
    moved = pg.verify(m, pg.read_results(EARLIEST.replace('"p[0].x": 30.0', '"p[0].x": 31'), m))
    assert moved.is_equilibrium is False and moved.verdicts[0].regrets["p[0]"] == approx(1)
    inflated = pg.verify(m, pg.read_results(EARLIEST.replace('"p[1]": 900.0', '"p[1]": 901.0'), m))
    assert inflated.is_equilibrium and inflated.is_confirmed is False and "is 900, not 901" in str(inflated)
    assert not pg.verify(cournot(cost=11), pg.read_results(EARLIEST, m))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 3', "version 3"),
        ("pyomo-games-results", "other", "not results"),
        ('"method":', "method:", "line 2"),
        ('"p[0].x"', '"p[0].y"', r"no value for 'p\[0\].x'"),
        ('"p[1]": [', '"q": [', "only one of"),
        ('"probability": 1.0', '"probability": 2.0', "sum to 1"),
        ("30.0", "NaN", "finite number"),
        ('"solved"', '"no_equilibrium"', "does not go with"),
        ('"continua": []', '"continua": [[0, 1]]', "not listed"),
    ],
)
def test_a_broken_file_is_named_with_its_fault(old, new, message, tmp_path):
    (tmp_path / "r.json").write_text(EARLIEST.replace(old, new, 1))
    with pytest.raises(pg.GameError, match=f"r.json.*{message}"):
        pg.read_results(tmp_path / "r.json", cournot())


def test_exit_codes_tell_the_outcomes_apart(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, call in (("cournot", "cournot()"), ("pennies", "pennies()"), ("dearer", "cournot(cost=20)")):
        (tmp_path / f"{name}.py").write_text(f"import games\nm = games.{call}")
    (tmp_path / "peak.py").write_text(
        "import pyomo_games as pg\nm = pg.models.peak_load([20], 1, [2, 2], [0, 0], 3, 0)"
    )
    for name, flags, code in (("cournot", [], 0), ("pennies", ["--pure"], 3), ("peak", ["--find", "all"], 4)):
        assert main(["solve", f"{name}.py", "--json", *flags]) == code
        (tmp_path / f"{name}.json").write_text(capsys.readouterr().out)
    assert main(["verify", "cournot.py", "--results", "cournot.json", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["verdicts"][0]["is_equilibrium"] is True
    for model, saved, code in (
        ("dearer", "cournot", 3),
        ("pennies", "pennies", 4),
        ("peak", "cournot", 2),
        ("peak", "lost", 2),
    ):
        assert main(["verify", f"{model}.py", "--results", f"{saved}.json"]) == code
