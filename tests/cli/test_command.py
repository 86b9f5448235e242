import json
import subprocess
import sys
from pathlib import Path

import pytest

from pyomo_games.cli.main import main

MODELS = Path(__file__).parents[2] / "models"
KNAPSACK = [str(MODELS / "knapsack.py"), str(MODELS / "knapsack.dat")]


def test_solve_prints_json_alone_on_standard_output(capsys):
    assert main(["solve", *KNAPSACK, "--json", "--tee"]) == 0
    (equilibrium,) = json.loads(capsys.readouterr().out)["equilibria"]
    assert equilibrium["is_pure"] is False


def test_describe_and_verify(tmp_path, capsys):
    assert main(["describe", *KNAPSACK]) == 0
    assert "knapsack recursion" in capsys.readouterr().out
    path = tmp_path / "game.py"
    for value, code in ((30, 0), (20, 3)):
        path.write_text(f"from games import cournot\nm = cournot(initialize={value})", encoding="utf-16")
        assert main(["verify", str(path)]) == code
    assert "x = 35" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("source", "data", "message"),
    [
        ("x = 1", None, "holds no model"),
        ("\n1 / 0", None, "line 2: ZeroDivisionError"),
        ("\n\ndef", None, "line 3: SyntaxError"),
        (None, "set investors := a b ; set technologies := t ;", "cost"),
        (None, "set investors := a b\nparam := ;;; := [", "game.dat"),
    ],
)
def test_bad_files_get_a_message_and_exit_code_2(tmp_path, capsys, source, data, message):
    (tmp_path / "game.py").write_text(source or Path(KNAPSACK[0]).read_text())
    (tmp_path / "game.dat").write_text(data or "")
    assert main(["solve", str(tmp_path / "game.py"), *([str(tmp_path / "game.dat")] if data else [])]) == 2
    assert message in capsys.readouterr().err


def test_pyomo_solve_finds_the_plugin(tmp_path):
    pyomo = Path(sys.executable).with_name("pyomo")
    command = [
        pyomo,
        "solve",
        "--solver=nash",
        "--summary",
        "--solver-options=method=sgm pure=false",
        *KNAPSACK,
    ]
    output = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert "1 equilibrium, certified (sgm" in output
    assert "picks[hydrogen]" in (tmp_path / "results.yml").read_text()


def test_a_prior_is_given_inline_or_in_a_file(tmp_path, capsys):
    (game := tmp_path / "game.nfg").write_text('NFG 1 R "meet" { "row" "column" } { 2 2 }\n1 1 0 0 0 0 2 2\n')
    (saved := tmp_path / "prior.json").write_text("[[0.9, 0.1], [0.9, 0.1]]")
    for prior, welfare in (("uniform", 4), (saved.read_text(), 2), (str(saved), 2)):
        assert main(["solve", str(game), "--find", "traced", "--prior", prior, "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["equilibria"][0]["welfare"] == welfare
    assert main(["solve", str(game), "--find", "traced", "--prior", "{row: 1}"]) == 2
    assert "not JSON" in capsys.readouterr().err
