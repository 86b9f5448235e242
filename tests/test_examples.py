"""Every file in models/ and transforms/, and every example in the README and the manual, runs."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import pyomo_games as pg
from pyomo_games.cli.main import main

ROOT = Path(__file__).parents[1]
pytestmark = pytest.mark.filterwarnings("ignore:This is not an equilibrium")
WELFARE = {
    "best_response": 1400,
    "welfare": 15,
    "mip_nash": 5.25,
    "kkt": 2000,
    "sos1": 84.48,
    "inverse": 520,
    "potential": 28,
    "congestion_flow": -14,
}


@pytest.mark.parametrize("path", sorted(ROOT.glob("models/*.py")), ids=lambda path: path.stem)
def test_a_model_is_solved(path):
    data = path.with_suffix(".dat")
    code = 3 if path.stem == "power_market" else 0  # It shows what to do where there is no equilibrium.
    assert main(["solve", str(path), *([str(data)] if data.exists() else [])]) == code
    runpy.run_path(str(path), run_name="__main__")


@pytest.mark.parametrize("path", sorted(ROOT.glob("transforms/*.py")), ids=lambda path: path.stem)
def test_a_pipeline_gives_the_welfare_worked_out_on_paper(path):
    assert runpy.run_path(str(path))["outcome"].welfare == pytest.approx(WELFARE[path.stem])


@pytest.mark.parametrize("folder", ["models", "transforms"])
def test_an_index_lists_every_file(folder):
    listed = set(re.findall(r"\]\(([\w.]+)\)", (ROOT / folder / "README.md").read_text()))
    assert listed == {path.name for path in (ROOT / folder).iterdir() if path.is_file()} - {"README.md"}


def test_the_reference_has_every_public_name():
    listed = re.findall(r"::: (\S+)", (ROOT / "docs" / "reference.md").read_text())
    public = {f"{module.__name__}.{name}" for module in (pg, pg.models, pg.plot) for name in module.__all__}
    assert public - set(listed) == {"pyomo_games.models", "pyomo_games.plot"}


def without_times(text):
    return re.sub(r"[\d.]+ s\)", "s)", text).split()


@pytest.mark.parametrize("path", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda path: path.stem)
def test_a_page_prints_what_it_shows(path, capsys, tmp_path, monkeypatch):
    """A page's Python blocks run in order. A `text` block right after one is its output."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    text, names = path.read_text(), {"__name__": "page"}
    blocks = re.findall(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", text, re.DOTALL)
    for code, shown in blocks:
        exec(code, names)
        printed = capsys.readouterr().out
        assert not shown or without_times(printed) == without_times(shown)
    for link in re.findall(r"\]\(([^):#]+)[#)]", text):
        assert (path.parent / link).exists()
    if "__main__" in text:
        # Examples that start processes must run as a script.
        Path("page.py").write_text("".join(code for code, _ in blocks) + "    assert frame['status'][2] == 'solved'")
        subprocess.run([sys.executable, "page.py"], check=True)
