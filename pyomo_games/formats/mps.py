"""A linear problem from an MPS file, in the free or the fixed layout."""

import gzip
import math
import os
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field

from pyomo_games.modeling.errors import GameError, suggest
from pyomo_games.modeling.text import read_text

MOST_BYTES = 200 * 2**20
_SECTIONS = ("NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA")
_NONLINEAR = ("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX", "SOS", "INDICATORS", "GENCONS", "CSECTION")
_VALUED, _BARE = ("UP", "LO", "FX", "UI", "LI"), ("FR", "MI", "PL", "BV")
_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_INFINITE = 1e20


@dataclass
class Column:
    """A variable. A whole one without any line in BOUNDS is binary, as in MibS."""

    is_integer: bool
    lower: float = 0.0
    upper: float = math.inf
    has_lower: bool = False
    has_bounds: bool = False


@dataclass
class MpsRow:
    """A row of the `kind` N, L, G or E."""

    kind: str
    terms: dict[str, float] = field(default_factory=dict)
    side: float = 0.0
    spread: float | None = None

    @property
    def ends(self) -> tuple[float, float]:
        """Its least and its greatest value."""
        width = math.inf if self.spread is None else abs(self.spread)
        if self.kind == "E":
            return min(self.side, self.side + (self.spread or 0)), max(self.side, self.side + (self.spread or 0))
        return (self.side - width, self.side) if self.kind == "L" else (self.side, self.side + width)


class Lines:
    """The lines of a file that hold something, and errors that name the current one."""

    def __init__(self, path: str | os.PathLike[str], comments: str) -> None:
        self.path, self.number = path, 0
        text = _unzipped(path) if str(path).lower().endswith(".gz") else read_text(path, MOST_BYTES)
        self._numbered = [
            (n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip() and line.strip()[0] not in comments
        ]

    def __iter__(self) -> Iterator[str]:
        for number, line in self._numbered:
            self.number = number
            yield line

    def error(self, cause: str) -> GameError:
        """The error for the current line."""
        return GameError(f"{self.path}{f', line {self.number}' if self.number else ''}: {cause}")

    def value(self, word: str, may_be_infinite: bool = False) -> float:
        """A number, also with Fortran's D for E."""
        try:
            value = math.nan if "_" in word else float(word.lower().replace("d", "e"))
        except ValueError:
            value = math.nan
        if math.isnan(value) or (abs(value) >= _INFINITE and not may_be_infinite):
            raise self.error(f"'{word:.40}' is not a finite number. Write one, such as 2.5.")
        return value if abs(value) < _INFINITE else math.copysign(math.inf, value)


def _unzipped(path: str | os.PathLike[str]) -> str:
    try:
        with gzip.open(path, "rt", encoding="utf-8-sig") as file:
            text = file.read(MOST_BYTES + 1)
    except (OSError, EOFError, UnicodeDecodeError, zlib.error) as error:
        raise GameError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}. Check the file.") from None
    if len(text) > MOST_BYTES:
        raise GameError(f"{path} is larger than the limit of {MOST_BYTES // 2**20} MB for such a file.")
    return text


class Mps:
    """`rows` are the constraints in their order, and `objective` is the first row of the kind N."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._lines = lines = Lines(path, "*")
        self.name, self.maximizes = "", False
        self.columns: dict[str, Column] = {}
        self._rows: dict[str, MpsRow] = {}
        self._is_integer, self._objective, section = False, "", ""
        self._is_fixed = False
        for line in lines:
            words = line.split()
            if section == "ENDATA":
                break
            if self._is_heading(line, words, section):
                section, words = words[0].upper(), words[1:]
                self.name = " ".join(words) if section == "NAME" else self.name
            if words and section != "NAME":
                self._read(section, line, words)
        if section != "ENDATA":
            raise lines.error("the file ends without ENDATA, so it may be cut off. Check that it is a whole MPS file.")
        if not self.columns:
            raise lines.error("the file has no variables. List them under COLUMNS.")
        for column in self.columns.values():
            column.upper = 1.0 if column.is_integer and not column.has_bounds else column.upper
        free = (row for name, row in self._rows.items() if row.kind == "N" and self._objective in ("", name))
        self.objective = next(free, MpsRow("N"))
        self.rows = {name: row for name, row in self._rows.items() if row.kind != "N"}

    def _is_heading(self, line: str, words: list[str], section: str) -> bool:
        word = words[0].upper()
        if word in _NONLINEAR and len(words) <= 2:
            raise self._lines.error(f"the section {word} is not linear. Write such a game as a Pyomo model.")
        if word in _SECTIONS and (len(words) == 1 or (word in _SECTIONS[:3] and section in ("", *_SECTIONS[:3]))):
            return True
        if section in ("", "NAME") or (len(words) == 1 and not line[0].isspace() and section not in _SECTIONS[:3]):
            raise self._lines.error(
                f"'{words[0]:.40}' is not a section of an MPS file. {suggest(word, map(str.lower, _SECTIONS))}"
            )
        return False

    def _read(self, section: str, line: str, words: list[str]) -> None:
        # Only the fixed layout lets a name hold a space.
        self._is_fixed |= section == "ROWS" and len(words) > 2 and len(line.rstrip()) <= 12 and line[0] == " "
        if self._is_fixed and "MARKER" not in line.upper() and section not in _SECTIONS[:3]:
            words = [word for first, stop in _FIELDS if (word := line[first:stop].strip())]
        match section:
            case "OBJSENSE" if words[0].upper()[:3] in ("MAX", "MIN"):
                self.maximizes = words[0].upper().startswith("MAX")
            case "OBJNAME":
                self._objective = words[0]
            case "ROWS" if len(words) == 2 and words[0].upper() in ("N", "L", "G", "E"):
                if words[1] in self._rows:
                    raise self._lines.error(f"the row '{words[1]}' is declared twice. Rename one.")
                self._rows[words[1]] = MpsRow(words[0].upper())
            case "COLUMNS" if (
                len(words) >= 3
                and words[-2].strip("'\"").upper() == "MARKER"
                and words[-1].strip("'\"").upper() in ("INTORG", "INTEND")
            ):
                self._is_integer = "INTORG" in words[-1].upper()
            case "COLUMNS" if len(words) in (3, 5):
                self.columns.setdefault(words[0], Column(self._is_integer))
                for row, value in self._entries(words[1:]):
                    if words[0] in row.terms:
                        raise self._lines.error(f"'{words[0]}' has two coefficients in one row. Keep one.")
                    row.terms[words[0]] = value
            case "RHS" | "RANGES" if 2 <= len(words) <= 5:
                for row, value in self._entries(words[len(words) % 2 :], may_be_infinite=True):
                    setattr(row, "side" if section == "RHS" else "spread", value)
            case "BOUNDS" if 2 <= len(words) <= 4:
                self._bound(words[0].upper(), words[1:])
            case _:
                raise self._lines.error(f"'{line.strip():.60}' is not a line of {section}. Write {_SHAPES[section]}.")

    def _entries(self, words: list[str], may_be_infinite: bool = False) -> list[tuple[MpsRow, float]]:
        for name in words[::2]:
            if name not in self._rows:
                raise self._lines.error(f"the row '{name:.40}' is not declared. Add it under ROWS, or check its name.")
        pairs = zip(words[::2], words[1::2], strict=True)
        return [(self._rows[name], self._lines.value(word, may_be_infinite)) for name, word in pairs]

    def _bound(self, kind: str, words: list[str]) -> None:
        if kind not in (*_VALUED, *_BARE) or len(words) < 1 + (kind in _VALUED):
            raise self._lines.error(f"this is not a bound that can be read. Write {_SHAPES['BOUNDS']}.")
        has_value = (
            kind in _VALUED
            or len(words) == 3
            or (words[-1] not in self.columns and len(words) == 2 and words[0] in self.columns)
        )
        if (column := self.columns.get(name := words[-1 - has_value])) is None:
            raise self._lines.error(
                f"the variable '{name:.40}' is not declared. Add it under COLUMNS, or check its name."
            )
        value = self._lines.value(words[-1], may_be_infinite=True) if kind in _VALUED else 0.0
        lower = {"LO": value, "LI": value, "FX": value, "FR": -math.inf, "MI": -math.inf, "BV": 0.0}.get(kind)
        upper = {"UP": value, "UI": value, "FX": value, "FR": math.inf, "PL": math.inf, "BV": 1.0}.get(kind)
        if lower is not None:
            column.lower, column.has_lower = lower, True
        if upper is not None:
            column.upper = upper
            column.lower = -math.inf if upper < 0 and not column.has_lower else column.lower
        column.has_bounds = True
        column.is_integer |= kind in ("UI", "LI", "BV")
        if column.lower > column.upper or math.inf in (column.lower, -column.upper):
            raise self._lines.error(f"the bounds of '{name}' leave it no value. Widen them.")


_SHAPES = {
    "OBJSENSE": "MIN or MAX",
    "ROWS": "N, L, G or E, and then a name",
    "COLUMNS": "a variable, a row and a number, and perhaps another row and number",
    "RHS": "a name, a row and a number",
    "RANGES": "a name, a row and a number",
    "BOUNDS": f"one of {', '.join((*_VALUED, *_BARE))}, a name, a variable and its bound",
}
