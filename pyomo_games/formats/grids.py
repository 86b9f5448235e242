"""The cells under a header, from a CSV file or an Excel workbook."""

import csv
import io
import os
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from pyomo_games.modeling.errors import GameError, listing
from pyomo_games.modeling.extras import openpyxl_for
from pyomo_games.modeling.text import read_text

MOST_BYTES = 64 * 2**20


class Figure(str):
    """A workbook's number. Unlike typed text, it is not open to doubt about its separators."""


@dataclass(frozen=True)
class Grid:
    """The header in lower case, and each row under it by its line. A workbook has no `delimiter`."""

    header: list[str]
    rows: dict[int, list[str]]
    delimiter: str = ""


def read_grid(path: str | os.PathLike[str], wanted: list[str]) -> Grid:
    """By the first delimiter or sheet that shows a header with the wanted columns. Lines above it are titles."""
    name = os.fspath(path)
    if name.lower().endswith((".xls", ".ods", ".xlsb", ".numbers")):
        raise GameError(f"{name} is in a format that cannot be read. Save it as .xlsx or CSV.")
    grids = _sheets(name, wanted) if name.lower().endswith((".xlsx", ".xlsm")) else _delimited(name, wanted)
    if (grid := next(filter(None, grids), None)) is None:
        raise GameError(f"{name}, line 1: no header names the columns {listing(wanted)}. Add one.")
    return grid


def _delimited(path: str, wanted: list[str]) -> Iterator[Grid | None]:
    text = read_text(path, MOST_BYTES)
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            lines = ((reader.line_num, [cell.strip() for cell in row]) for row in reader)
            yield _grid(path, lines, wanted, len(text), delimiter)
        except csv.Error as error:
            raise GameError(f"{path}, line {reader.line_num}: {error}. Save the file as plain CSV.") from None


def _sheets(path: str, wanted: list[str]) -> list[Grid | None]:
    openpyxl = openpyxl_for(f"Reading {path}")
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(part.file_size for part in archive.infolist())
        if size > MOST_BYTES:
            raise GameError(f"{path} unpacks to more than the limit of {MOST_BYTES // 2**20} MB for such a file.")
        with open(path, "rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()
                lines = enumerate((list(map(_text, row)) for row in sheet.iter_rows(values_only=True)), 1)
                if grid := _grid(path, lines, wanted, size, ""):
                    return [grid]
    except GameError:
        raise
    except OSError as error:
        raise GameError(f"Cannot read {path}: {error.strerror or error}. Check the path.") from error
    except Exception as error:  # A broken workbook fails in any of several libraries.
        raise GameError(f"{path} is not an Excel workbook that can be read ({error}). Save it again.") from None
    return []


def _text(value: Any) -> str:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return Figure(value) if is_number else "" if value is None else str(value).replace("\xa0", " ").strip()


def _grid(
    path: str, lines: Iterable[tuple[int, list[str]]], wanted: list[str], size: int, delimiter: str
) -> Grid | None:
    lines = iter(lines)
    lowered = ((line, [cell.lower() for cell in row]) for line, row in lines)
    first, header = next(((line, row) for line, row in lowered if set(wanted) <= set(row)), (0, []))
    if not header:
        return None
    if len(set(filter(None, header))) < len(list(filter(None, header))):
        raise GameError(f"{path}, line {first}: a column's name appears twice. Rename one.")
    rows: dict[int, list[str]] = {}
    margin = next(place for place, name in enumerate(header) if name)
    for line, row in lines:
        is_comment = next(filter(None, row[: margin + 1]), "").startswith("#")
        if not any(row[margin:]) or is_comment or [cell.lower() for cell in row] == header:
            continue
        if delimiter and any(re.fullmatch(r"[-+0-9.,eE]*[0-9]", cell) for cell in row[len(header) :]):
            raise GameError(f"{path}, line {line}: the row has more cells than the header. Check for decimal commas.")
        # Short rows are filled up, which a file must not use to claim more memory than its size warrants.
        if len(header) * len(rows) > 100_000 + 4 * size:
            raise GameError(
                f"{path}, line {line}: most rows lack most of the header's {len(header):,} cells. Fill them in."
            )
        rows[line] = row[: len(header)] + [""] * (len(header) - len(row))
    if not rows:
        raise GameError(f"{path} has no rows under its header.")
    return Grid(header, rows, delimiter)
