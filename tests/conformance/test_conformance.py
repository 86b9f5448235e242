"""Every method, on every engine and by every entry point, gives a known answer or refuses with a reason."""

import json
import subprocess
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest
from games import snapshot
from known_games import GAMES
from pytest import approx

import pyomo_games as pg
from pyomo_games.cli.main import main
from pyomo_games.modeling.solver_interface import SolverFactory as ModernFactory
from pyomo_games.solvers.names import METHOD_NAMES

# These methods answer only a question of their own.
QUESTIONS = {"mediator": {"concept": "correlated"}, "tracing": {"find": "traced"}}
ENGINES = ["auto", "highs", "scip", "scip_direct"]


def assert_known(game, status, welfares, find):
    """What is returned is right, and what is claimed as well."""
    known = GAMES[game].welfares
    assert status != "no_equilibrium"
    assert all(any(welfare == approx(value, rel=1e-5) for value in known) for welfare in welfares)
    if status == "solved" and find != "one":
        assert sorted(welfares) == approx(
            {"all": sorted(known), "best": [max(known)], "worst": [min(known)]}[find], rel=1e-5
        )


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("method", ["auto", *METHOD_NAMES])
@pytest.mark.parametrize("game", GAMES)
def test_a_method_solves_or_refuses(game, method, engine):
    m, time_limit = GAMES[game].build(), 1 if engine == "scip_direct" else None
    before = snapshot(m)
    for find in ("one", "all", "best", "worst"):
        is_expected = find == "one" and engine in ("auto", "scip") and method in ("auto", *GAMES[game].methods)
        try:
            results = pg.solve(
                m,
                method=method,
                engine=engine,
                find=find,
                pure=GAMES[game].pure,
                load_solutions=False,
                time_limit=time_limit,
            )
        except pg.GameError as error:
            assert not is_expected and len(str(error).splitlines()) >= 2
            assert str(error).startswith(
                (f"Method '{method}' does not fit", "No method fits", f"Engine '{engine}' cannot")
            )
            continue
        assert_known(game, results.status, [each.welfare for each in results.equilibria], find)
        assert results.status == "solved" or (results.message and not is_expected)
        assert pyo.check_optimal_termination(results) == (results.status == "solved")
    assert snapshot(m) == before


def test_each_method_has_a_game_that_it_must_solve():
    assert {method for game in GAMES.values() for method in game.methods} == {*METHOD_NAMES} - {*QUESTIONS}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("method", QUESTIONS)
def test_a_method_answers_its_own_question(method, engine):
    results = pg.solve(GAMES["pennies"].build(), engine=engine, load_solutions=False, **QUESTIONS[method])
    assert (results.status, results.method, results.equilibrium.welfare) == ("solved", method, approx(2))


@pytest.mark.parametrize("method", [name for name in METHOD_NAMES if name not in QUESTIONS])
def test_all_entry_points_agree(method, tmp_path, capsys):
    name, game = next((name, game) for name, game in GAMES.items() if method in game.methods)
    path, options = tmp_path / "game.py", {"method": method, "pure": game.pure}
    path.write_text(f"import known_games\nmodel = known_games.GAMES[{name!r}].build()")
    answers = [
        pyo.SolverFactory("nash").solve(game.build(), **options),
        pyo.SolverFactory(f"nash.{method}").solve(game.build(), options={"pure": game.pure}),
        ModernFactory("nash").solve(game.build(), solver_options=options),
    ]
    assert main(["solve", str(path), "--json", "--method", method, *["--pure"] * game.pure]) == 0
    (tmp_path / "saved.json").write_text(capsys.readouterr().out)
    answers.append(pg.read_results(tmp_path / "saved.json", game.build()))
    welfare = pg.solve(game.build(), **options).equilibrium.welfare
    assert [(each.status, each.method, each.equilibrium.welfare) for each in answers] == [
        ("solved", method, welfare)
    ] * 4
    assert pg.sweep(game.build, [{}], **options)["welfare"].tolist() == [welfare]
    assert main(["verify", str(path), "--results", str(tmp_path / "saved.json")]) == 0
    assert f"Method: {method}" in pg.describe(game.build(), **options)


@pytest.mark.parametrize("game", ["cournot", "leader"])
def test_pyomo_solve_gives_the_same(game, tmp_path):
    source = f"import sys\nsys.path.insert(0, {str(Path(__file__).parents[1])!r})\nimport known_games\n"
    (tmp_path / "game.py").write_text(f"{source}model = known_games.GAMES[{game!r}].build()")
    command = [Path(sys.executable).with_name("pyomo"), "solve", "--solver=nash", "--results-format=json", "game.py"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    objectives = json.loads((tmp_path / "results.json").read_text())["Solution"][1]["Objective"]
    assert sum(each["Value"] for each in objectives.values()) == approx(GAMES[game].welfares[0])
