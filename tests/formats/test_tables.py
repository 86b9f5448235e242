import csv
import io

import openpyxl
import pyomo.environ as pyo
import pytest
from games import cournot, pennies
from pytest import approx

import pyomo_games as pg

CLEAN = {"cost": {"Köln": 1.5, "Nîmes": 2.25, "Bern": 4.0}, "room": {"Köln": 10.0, "Nîmes": 20.0, "Bern": 5.0}}
ROWS = [["Site", "Cost", "Room"], ["Köln", 1.5, 10], ["Nîmes", 2.25, 20], ["Bern", 4, 5]]


def saved(tmp_path, rows, kind="utf-8"):
    if kind != "xlsx":
        text = io.StringIO()
        csv.writer(text).writerows(rows)
        (path := tmp_path / "sites.csv").write_bytes(text.getvalue().encode(kind))
        return path
    book = openpyxl.Workbook()
    book.active.append(["A cover sheet"])
    sheet = book.create_sheet()
    for row in rows:
        sheet.append(row)
    book.save(path := tmp_path / "sites.xlsx")
    return path


@pytest.mark.parametrize("kind", ["utf-8", "cp1252", "xlsx"])
@pytest.mark.parametrize(
    "rows",
    [
        ROWS,
        [[None, *row] for row in [["Sites of 2026"], [], *ROWS]],
        [[*row, text] for row, text in zip(ROWS, ["Status", "ask Jo, by 5 May", None, "open"], strict=True)],
        [[*row, text] for row, text in zip(ROWS, ["Notes", 2024, None, "new"], strict=True)],
        [ROWS[0], [*ROWS[1], "check this"], *ROWS[2:]],
    ],
)
def test_a_table_as_people_save_it(tmp_path, rows, kind):
    assert pg.read_sites(saved(tmp_path, rows, kind)).to_dict() == CLEAN


@pytest.mark.parametrize("kind", ["utf-8", "xlsx"])
@pytest.mark.parametrize("totals", [["Total", 7.75, 35], ["SUMME", None, 35], [None, 7.75, 35]])
def test_a_row_of_totals_is_left_out_aloud(tmp_path, totals, kind):
    with pytest.warns(UserWarning, match="line 5: the last row holds totals"):
        assert pg.read_sites(saved(tmp_path, [*ROWS, totals], kind)).to_dict() == CLEAN


def test_a_site_that_is_only_named_like_totals_stays(tmp_path):
    with pytest.warns(UserWarning, match="'Total' is read as data"):
        assert pg.read_sites(saved(tmp_path, [*ROWS, ["Total", 3, 3]]))["cost"]["Total"] == 3


def test_what_cannot_be_read_says_why(tmp_path):
    with pytest.raises(pg.GameError, match="line 2: cost is '3 EUR'"):
        pg.read_sites(saved(tmp_path, [["site", "cost"], ["a", "3 EUR"]]))
    with pytest.raises(pg.GameError, match="line 2: the text is neither"):
        pg.read_sites(saved(tmp_path, [["site", "cost"], ["Москва", 3]], "cp1251"))
    (tmp_path / "text.xlsx").write_text("site,cost")
    with pytest.raises(pg.GameError, match="not an Excel workbook"):
        pg.read_sites(tmp_path / "text.xlsx")


def test_results_go_to_csv_and_excel_with_names_as_text(tmp_path):
    m = pyo.ConcreteModel()
    m.add_component("=1+1", firm := pg.Player())
    m.add_component("@é", other := pg.Player())
    for player in (firm, other):
        player.x = pyo.Var(bounds=(0, 80))
    for player in (firm, other):
        player.goal = pyo.Objective(expr=(90 - firm.x - other.x) * player.x, sense=pyo.maximize)
    results = pg.solve(m)
    results.to_csv(tmp_path / "a.csv")
    header, row = csv.reader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines())
    assert not any(cell.startswith(("=", "@")) for cell in header) and "@é" in header[6]
    assert list(map(float, row[5:])) == approx([900, 900, 30, 30])
    results.to_excel(tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert not any(cell.data_type == "f" for sheet in book for line in sheet for cell in line)
    assert list(book["variables"].values)[1] == (firm.x.name, approx(30))


def test_a_workbook_holds_mixed_strategies_or_only_the_status(tmp_path):
    pg.solve(pg.models.normal_form([[1, 0], [0, 1]], [[0, 1], [1, 0]])).to_excel(tmp_path / "a.xlsx")
    assert [row[3] for row in openpyxl.load_workbook(tmp_path / "a.xlsx")["strategies"].values][1:] == approx([0.5] * 8)
    pg.solve(pennies(), pure=True).to_excel(tmp_path / "a.xlsx")
    assert dict(openpyxl.load_workbook(tmp_path / "a.xlsx")["solve"].values)["status"] == "no_equilibrium"
    assert next(openpyxl.load_workbook(tmp_path / "a.xlsx")["variables"].values) == ("variable", "closest")
    assert pg.solve(pennies(), pure=True).to_csv().splitlines()[1].startswith("closest,pure,")
    with pytest.raises(pg.GameError, match="Cannot write"):
        pg.solve(cournot()).to_csv(tmp_path / "no" / "folder.csv")
