"""Results as CSV files and Excel workbooks, in which no name becomes a formula."""

import csv
import io
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from pyomo_games.modeling.errors import GameError
from pyomo_games.modeling.extras import openpyxl_for
from pyomo_games.results.equilibrium import Equilibrium

_Rows = Iterable[Sequence[Any]]
_MOST_ROWS = 1_048_576
_MOST_COLUMNS = 16_384


def write_file(path: str | os.PathLike[str], content: bytes) -> None:
    """Write a finished file, or say why not."""
    try:
        Path(path).write_bytes(content)
    except OSError as error:
        raise GameError(f"Cannot write {path}: {error.strerror}. Choose another path.") from error


def csv_text(rows: _Rows) -> str:
    """Text that a spreadsheet would take for a formula gets an apostrophe before it."""

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            return "'" * bool(re.match(r"\s*[=+\-@]|[\t\r]", value)) + value
        return "" if value != value else value

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([map(cell, row) for row in rows])
    return text.getvalue()


def workbook(facts: _Rows, profiles: Mapping[int | str, Equilibrium]) -> bytes:
    """Sheets for the equilibria, their variables, their mixed strategies if there are any, and the solve."""
    openpyxl = openpyxl_for("to_excel")
    equilibria = list(profiles.values())
    rows = [equilibrium._row() for equilibrium in equilibria]
    split = len(rows[0]) - len(equilibria[0]._expected) if rows else 0
    names = [name for name, _ in rows[0]] if rows else []
    mixed = [
        (rank, player, number, chance, name, value)
        for rank, equilibrium in profiles.items()
        if not equilibrium.is_pure
        for player, mixture in equilibrium.strategies.items()
        for number, (chance, values) in enumerate(mixture)
        for name, value in values.items()
    ]
    sheets: dict[str, list[Sequence[Any]]] = {
        "equilibria": [
            ["equilibrium", *names[:split]],
            *([k, *(v for _, v in row[:split])] for k, row in zip(profiles, rows, strict=True)),
        ],
        "variables": [
            ["variable", *profiles],
            *([name, *(row[j][1] for row in rows)] for j, name in enumerate(names) if j >= split),
        ],
        **(
            {"strategies": [("equilibrium", "player", "strategy", "probability", "variable", "value"), *mixed]}
            if mixed
            else {}
        ),
        "solve": list(facts),
    }
    book, content = openpyxl.Workbook(write_only=True), io.BytesIO()
    for title, table in sheets.items():
        if len(table) > _MOST_ROWS or len(table[0]) > _MOST_COLUMNS:
            raise GameError(f"The sheet '{title}' would pass Excel's limit on rows or columns. Use to_csv.")
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        for line in table:
            sheet.append([_cell(openpyxl, sheet, value) for value in line])
    book.save(content)
    return content.getvalue()


def _cell(openpyxl: Any, sheet: Any, value: Any) -> Any:
    if not isinstance(value, str):
        return None if value is None or not math.isfinite(value) else value
    cell = openpyxl.cell.WriteOnlyCell(sheet, re.sub(r"[\0-\x08\x0b\x0c\x0e-\x1f]", " ", value))
    cell.data_type = "s"
    return cell
