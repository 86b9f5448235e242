import gzip
import json

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_games as pg
from pyomo_games.cli.main import main

# Moore and Bard's example, whose answer is (2, 2), with a row of the leader's that does not bind.
MPS = """NAME example
ROWS
 L  own
 N  cost
 L  a
 L  b
 L  c
 G  d
COLUMNS
    M1 'MARKER' 'INTORG'
    x  cost -1   a -25
    x  b 1  c 2
    x  d 2  own 1
    y  cost -1D1 a 20
    y  b 2  c -1
    y  d 10
    M2 'MARKER' 'INTEND'
RHS
    rhs a 30 b 10
    rhs c 15 d 15
    rhs own 9
BOUNDS
 UP bound x 10
 PL bound y
ENDATA
"""
BY_INDEX = "N 1\nM 4\nLC 1\nLR 1\nLR 2\nLR 3\nLR 4\nLO 1\nOS 1\n"
BY_NAME = "@NUMVARS\n1\n@NUMCONSTRS\n4\n@VARSBEGIN\ny 1.\n@VARSEND\n@CONSTRSBEGIN\na\nb\nc\nd\n@CONSTRSEND\n"
BY_NAME += "@NAME\nAn example\n"
FORMS = [
    BY_INDEX,
    BY_NAME,
    "N 1\nM 4\nLC y\nLR a\nLR b\nLR c\nLR d\nLO -1\nOS -1\n",
    "\n" + BY_NAME.replace("CONSTRS", "CONSTR").replace("y 1.", "y -1").lower() + "@OBJSENSE\nMAX\n@MPS\ngame.mps\n",
]


def saved(folder, mps=MPS, aux=BY_INDEX, **options):
    (folder / "game.mps").write_text(mps, **options)
    (folder / "game.aux").write_text(aux, **options)
    return folder / "game.mps", folder / "game.aux"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("aux", FORMS)
def test_each_form_gives_the_known_answer(tmp_path, aux, encoding):
    m = pg.read_bilevel(*saved(tmp_path, aux=aux, encoding=encoding, newline="\r\n"))
    assert pg.solve(m).status == "solved"
    assert (m.leader.x["x"].value, m.follower.x["y"].value, pyo.value(m.leader.objective)) == (2, 2, -22)
    assert list(m.leader.rows) == ["own"]


def test_the_command_takes_both_files_or_finds_the_second(tmp_path, capsys):
    mps, aux = saved(tmp_path)
    (tmp_path / "game.mps.gz").write_bytes(gzip.compress(MPS.encode()))
    for files in ([mps, aux], [mps], [tmp_path / "game.mps.gz"]):
        assert (
            main(["solve", *map(str, files), "--json", "--ties", "pessimistic", "--threads", "1", "--warmstart"]) == 0
        )
        assert json.loads(capsys.readouterr().out)["bound"] == -22
    aux.unlink()
    assert main(["solve", str(mps)]) == 2
    assert ".aux" in capsys.readouterr().err


def test_ranges_bounds_and_names_with_spaces(tmp_path):
    def line(*fields):
        return " {:2} {:8}  {:8}  {:>12}".format(*fields, *[""] * (4 - len(fields))).rstrip()

    columns = [line("", name, row, "1") for name in ("my x", "y", "z") for row in ("cost", "my row", "e")]
    mps = [
        *("NAME", "OBJSENSE", "    MAX", "ROWS", line("N", "cost"), line("G", "my row"), line("E", "e"), "COLUMNS"),
        *(
            *columns[:6],
            " M 'MARKER' 'INTORG'",
            *columns[6:],
            "RHS",
            line("", "", "cost", "-7"),
            line("", "", "e", "4"),
        ),
        *("RANGES", line("", "r", "my row", "-3"), line("", "r", "e", "-2")),
        *("BOUNDS", line("UP", "b", "my x", "-1"), line("MI", "b", "y"), line("UP", "b", "y", "1e30"), "ENDATA"),
    ]
    m = pg.read_bilevel(*saved(tmp_path, "\n".join(mps), "LC 1\nLO 1\nLR 1"))
    assert [x.bounds for x in (*m.leader.x.values(), m.follower.x["y"])] == [(None, -1), (0, 1), (None, None)]
    assert [(row.lb, row.ub) for row in (m.leader.rows["my row"], m.follower.rows["e"])] == [(0, 3), (2, 4)]
    for x in m.component_data_objects(pyo.Var):
        x.set_value(0, skip_validation=True)
    assert (pyo.value(m.leader.objective), m.leader.objective.sense) == (7, pyo.maximize)


def test_an_interdiction_file(tmp_path):
    """Two of the items worth 5, 4 and 3 fit. The budget removes one, and the best to remove leaves 7."""
    columns = "".join(f" {name} cost {-worth} room 1\n" for name, worth in zip("abc", (5, 4, 3), strict=True))
    mps = f"NAME\nROWS\n N cost\n L room\nCOLUMNS\n{columns}RHS\n r room 2\nBOUNDS\n BV b a\n BV b b\n BV b c\nENDATA"
    aux = "N 3\nM 4\nLC 3\nLC 4\nLC 5\nLR 1\nLR 2\nLR 3\nLR 4\nLO -5\nLO -4\nLO -3\nOS 1\nIC 2\nIC 2\nIC 2\nIB 3"
    m = pg.read_bilevel(*saved(tmp_path, mps, aux))
    assert (pg.solve(m).bound, m.leader.x["a"].value) == (7, 1)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("mps", "ENDATA", "", "game.mps, line 24: .*ENDATA"),
        ("mps", "x  b 1", "x  q 1", "line 12: the row 'q' is not declared"),
        ("mps", "d 10", "d ten", "line 16: 'ten' is not a finite number"),
        ("mps", "d 10", "d nan", "line 16: 'nan'"),
        ("mps", "y  d 10", "y  d", "line 16: .*COLUMNS"),
        ("mps", "y  d 10", "y  b 10", "line 16: .*two coefficients"),
        ("mps", "UP bound x", "UP bound z", "line 23: the variable 'z'"),
        ("mps", "UP bound x", "SC bound x", "line 23: .*bound"),
        ("mps", "RHS\n", "RSH\n", "line 18: 'RSH' is not a section"),
        ("mps", "RHS\n", "QUADOBJ\n", "line 18: .*not linear"),
        ("mps", " G  d", " G  c", "line 8: .*twice"),
        ("index", "LC 1", "LC 2", "game.aux, line 3: .*2 variables"),
        ("index", "M 4", "M 5", "line 2: .*lists 4 constraints"),
        ("index", "LR 2", "LR 1", "line 5: .*twice"),
        ("index", "OS 1", "OS 2", "line 9: '2' is not a sense"),
        ("index", "LO 1", "LX 1", "line 8: 'LX 1' cannot be read"),
        ("name", "y 1.", "z 1.", "line 6: .*no variable 'z'"),
        ("name", "y 1.", "y", "line 6: .*a variable and its cost"),
        ("name", "@VARSEND", "@VARSEN", "line 7: .*Did you mean"),
    ],
)
def test_a_fault_gets_its_line_and_cause(tmp_path, file, old, new, message):
    texts = {"mps": MPS, "index": BY_INDEX, "name": BY_NAME}
    texts[file] = texts[file].replace(old, new)
    with pytest.raises(pg.GameError, match=message):
        pg.read_bilevel(*saved(tmp_path, texts["mps"], texts["name" if file == "name" else "index"]))


def test_damaged_files_are_read_or_refused_with_their_name(tmp_path):
    random, refused = np.random.default_rng(0), 0
    for _ in range(400):
        texts = [MPS, FORMS[random.integers(len(FORMS))]]
        words = texts[k := random.integers(2)].replace("\n", " \n ").split(" ")
        words[random.integers(len(words))] = str(random.choice([*words, "", "-1", "1e999", "\n", "IB", "²", "-1e30"]))
        texts[k] = " ".join(words).replace(" \n ", "\n")
        try:
            pg.read_bilevel(*saved(tmp_path, *texts, encoding="utf-8"))
        except pg.GameError as error:
            refused += 1
            assert str(tmp_path) in str(error)
    assert 100 < refused < 400
