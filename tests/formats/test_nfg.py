import numpy as np
import pandas as pd
import pytest
from brute_force import Table
from games import cournot, random_integer_game

import pyomo_games as pg
from pyomo_games.cli.main import main

LISTED = 'NFG 1 R "A game" { "Ann" "Bob" } { 2 3 }\n\n1 -1  1/3 2  0 0  2.5 1e1  -4 .5  0 0\n'
OUTCOMES = r"""# saved by a colleague
nfg 1 D "A \"game\"" { "Ann" "Bob" }
{ { "up {1}" "down, #2" } { "l" "m" "r" } }
"a comment
over two lines"
{ { "" 1, -1 } { "x" 1/3 2 } { "" 2.5, 1e1 } { "" -4,.5 } }
1 2 0 3 4 0
"""
FIRST, SECOND = [[1, 0, -4], [1 / 3, 2.5, 0]], [[-1, 0, 0.5], [2, 10, 0]]


def payoffs(m):
    """The brute force lists one-of-many strategies from the last to the first."""
    return np.flip(Table(m.player.values()).utilities, axis=range(1, len(m.player) + 1))


@pytest.mark.parametrize("text", [LISTED, OUTCOMES])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_both_forms_read_as_people_save_them(tmp_path, text, encoding):
    path = tmp_path / "game.nfg"
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    m = pg.read_nfg(path)
    assert list(m.player) == ["Ann", "Bob"]
    assert np.array_equal(payoffs(m), [FIRST, SECOND])
    assert main(["solve", str(path), "--find", "all"]) == 0


def test_writing_keeps_names_and_fractions(tmp_path):
    (tmp_path / "in.nfg").write_text(OUTCOMES)
    pg.write_nfg(pg.read_nfg(tmp_path / "in.nfg"), tmp_path / "out.nfg")
    m = pg.read_nfg(tmp_path / "out.nfg")
    assert (m.doc, list(m.player["Ann"].plays)) == ('A "game"', ["up {1}", "down, #2"])
    assert "\n1/3 2\n" in (tmp_path / "out.nfg").read_text()
    assert np.array_equal(payoffs(m), [FIRST, SECOND])


@pytest.mark.parametrize("seed", range(4))
def test_a_game_written_by_hand_is_written_as_its_table(tmp_path, seed):
    m = random_integer_game(seed, 3, 2, kind="nonlinear", scale=10.0 ** (9 * seed - 18))
    pg.write_nfg(m, tmp_path / "game.nfg")
    expected, found = Table(m.p.values()).utilities, payoffs(pg.read_nfg(tmp_path / "game.nfg"))
    assert np.sort(found, axis=None) == pytest.approx(np.sort(expected, axis=None), abs=1e-12 * np.abs(expected).max())
    with pytest.raises(pg.GameError, match="cannot be listed"):
        pg.write_nfg(cournot(), tmp_path / "game.nfg")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1: expected 'NFG'"),
        ('EFG 2 R ""', "game tree"),
        (LISTED.replace("2.5", "2,5"), "line 3: .*not a comma"),
        (LISTED.replace("1/3", "1/0"), "line 3: expected a finite number"),
        (LISTED[:-3], "line 3: expected payoff 12 of 12"),
        (LISTED + "\n7", "line 5: expected the end"),
        (LISTED.replace("{ 2 3 }", "{ 99999 99999 }"), "limit"),
        (OUTCOMES.replace("4 0", "5 0"), "line 7: expected an outcome's number"),
        (OUTCOMES.replace("2.5,", "2,5,"), "line 6: .*not a comma"),
        ('NFG 1 R "open', "line 1: a name has no closing"),
    ],
)
def test_a_broken_file_names_its_line(tmp_path, text, message):
    (tmp_path / "game.nfg").write_text(text)
    with pytest.raises(pg.GameError, match=message):
        pg.read_nfg(tmp_path / "game.nfg")


def test_damaged_files_give_a_game_or_a_game_error(tmp_path):
    random, path, games = np.random.default_rng(0), tmp_path / "game.nfg", 0
    for _ in range(600):
        data = bytearray(random.choice([LISTED, OUTCOMES]).encode())
        for place in random.integers(len(data) - 4, size=random.integers(1, 3)):
            data[place : place + random.integers(3)] = (
                random.choice([*b'{}"\\,/0 19-e.\n\xff\0'], 1).astype("u1").tobytes()
            )
        path.write_bytes(data)
        try:
            games += len(pg.read_nfg(path).player) > 0
        except pg.GameError as error:
            assert "game.nfg" in str(error)
    assert 0 < games < 600


def test_normal_form_takes_labels_and_names_bad_tables():
    first = pd.DataFrame(FIRST, index=["up", "down"], columns=list("lmr"))
    m = pg.models.normal_form(first, SECOND)
    assert list(m.player[1].plays) == ["l", "m", "r"]
    assert np.array_equal(payoffs(m), [FIRST, SECOND])
    with pytest.raises(pg.GameError, match=r"payoff_arrays\[1\] has 3 entries, where 2"):
        pg.models.normal_form(FIRST, np.transpose(SECOND))
    with pytest.raises(pg.GameError, match="one table for each player"):
        pg.models.normal_form(FIRST)
