"""Read tables of sites and of trips, as people save them."""

import math
import os
import re
from typing import Any

from pyomo_games.formats.grids import Figure, read_grid
from pyomo_games.modeling.errors import GameError, warn

_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_REMARKS = re.compile(r"(notes?|remarks?|comments?|description|source)")
_TOTAL = re.compile(
    r"(grand |sub)?(totals?|totale?s?|totaal|sum|summe|summa|somme|suma|gesamt\w*|all)\b.*|\u03c3", re.IGNORECASE
)


def parse_number(text: str, place: str, what: str) -> float:
    """A finite number written with a decimal point, or a `GameError` that names its place."""
    text = text.replace("\u2212", "-")
    if len(text) > 100 or not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        found = repr(text[:40]) if text else "empty"
        raise GameError(f"{place}: {what} is {found}. Write a plain number, without units or thousands separators.")
    return float(text)


def read_sites(path: str | os.PathLike[str]) -> Any:
    """A DataFrame of numbers from a CSV or .xlsx file, indexed by its column `site`.

    Column names are made lower case. Columns of remarks are left out, and so is a last row of totals, with a warning.
    """
    frame = read_table(path, ["site"], [])
    if frame["site"].duplicated().any():
        line = frame.index[frame["site"].duplicated()][0]
        raise GameError(f"{path}, line {line}: the site {frame['site'][line]} is listed twice. Keep one row for each.")
    return frame.set_index("site")


def read_table(path: str | os.PathLike[str], keys: list[str], needed: list[str]) -> Any:
    """The rows under the header that has these columns, indexed by their line.

    `keys` are labels, which become integers if all are. `needed` are numbers; without any, all other columns are,
    but for remarks.
    """
    import pandas as pd

    grid = read_grid(path, [*keys, *needed])
    cells = {
        name: {line: row[place] for line, row in grid.rows.items()} for place, name in enumerate(grid.header) if name
    }
    numeric = {
        name: cells[name]
        for name in needed or cells
        if name not in keys and (needed or not _is_remarks(name, cells[name]))
    }
    _check_separators(str(path), [cell for column in numeric.values() for cell in column.items()], grid.delimiter)
    lines = list(grid.rows)
    if _ends_in_totals(str(path), [cells[name] for name in keys], list(numeric.values())):
        lines.pop()
    columns: dict[str, Any] = {}
    for name in keys:
        for line in (line for line in lines if not cells[name][line]):
            raise GameError(f"{path}, line {line}: {name} is empty. Fill it in, or remove the row.")
        columns[name] = [re.sub(r"^(-?[0-9]+)\.0+$", r"\1", str(cells[name][line])) for line in lines]
    if all(re.fullmatch(r"-?[0-9]{1,18}", text) for name in keys for text in columns[name]):
        columns = {name: [int(text) for text in columns[name]] for name in keys}
    for name, column in numeric.items():
        columns[name] = [parse_number(column[line].replace(",", "."), f"{path}, line {line}", name) for line in lines]
    return pd.DataFrame(columns, index=lines)


def _is_remarks(name: str, column: dict[int, str]) -> bool:
    """Text in which nothing looks like a number, even one with a unit; or any text under such a name as 'notes'."""
    if _REMARKS.fullmatch(name):
        return not all(_NUMBER.fullmatch(text.replace(",", ".")) for text in column.values())
    return not any(re.fullmatch(r"(\W{0,3}|[A-Z]{3} ?)[0-9][0-9.,' eE+-]*\S{0,5}", text) for text in column.values())


def _check_separators(path: str, cells: list[tuple[int, str]], delimiter: str) -> None:
    texts = [(line, text) for line, text in cells if not isinstance(text, Figure)]
    commas = [(line, text) for line, text in texts if "," in text]
    # One comma that cannot be a thousands separator shows that the file writes decimals with commas.
    if commas and all(_THOUSANDS.fullmatch(text) for _, text in commas):
        raise GameError(
            f"{path}, line {commas[0][0]}: {commas[0][1]!r} may hold a decimal comma or thousands. "
            "Write it with a decimal point only."
        )
    points = [(line, text) for line, text in texts if "." in text]
    if points and (commas or (delimiter == ";" and all(_THOUSANDS.fullmatch(text) for _, text in points))):
        raise GameError(
            f"{path}, line {points[0][0]}: the point in {points[0][1]!r} may separate thousands. Remove such "
            "separators, or save with commas between columns."
        )


def _ends_in_totals(path: str, labels: list[dict[int, str]], numbers: list[dict[int, str]]) -> bool:
    """Whether the last row holds the sums of those above it, by its label and its numbers. Warns if it may."""
    *above, last = labels[0]
    label = " ".join(filter(None, (column[last] for column in labels)))
    adds_up = [_adds_up(list(column.values())) for column in numbers if column[last]]
    is_named = not label or bool(_TOTAL.fullmatch(label))
    is_odd = not label.isdigit() and all(labels[0][line].isdigit() for line in above)
    if above and ((is_named and any(adds_up)) or (len(above) > 1 and is_odd and adds_up and all(adds_up))):
        warn(f"{path}, line {last}: the last row holds totals, and is left out.")
        return True
    if above and label and (is_named or (len(above) > 2 and len(adds_up) > 1 and all(adds_up))):
        warn(f"{path}, line {last}: the row '{label}' is read as data. If it holds totals, remove it.")
    return False


def _adds_up(texts: list[str]) -> bool:
    """Whether the last number is the sum of the others, as far as their printed digits tell."""
    texts = [text.replace(",", ".").replace("\u2212", "-") for text in texts]
    if not all(len(text) <= 100 and _NUMBER.fullmatch(text) for text in texts):
        return False
    *parts, total = map(float, texts)
    digits = max(len(text.partition(".")[2]) for text in texts)
    rounding = 0.5 * len(texts) ** 0.5 * 10.0**-digits if digits else 0.0
    return any(parts) and abs(sum(parts) - total) <= rounding + 1e-9 * abs(total)
