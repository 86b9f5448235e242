"""A sweep's finished cases on disk: a line of JSON for the header, and one for each case.

Lines are only ever appended. One that a kill has cut short is not JSON, and its case is solved again. Version 2 adds
to each case its time limit and the fingerprints of `build` and of its game. A case without them is taken on trust.
"""

import datetime
import json
import os
from collections.abc import Callable, Mapping
from dataclasses import asdict
from enum import Enum
from pathlib import Path, PurePath
from typing import Any

from pyomo_games.methods.options import Options
from pyomo_games.modeling.errors import GameError
from pyomo_games.study.cases import Answer, Case
from pyomo_games.study.fingerprints import of_build

_FORMAT = "pyomo-games-sweep"
_FORMAT_VERSION = 2
_OPENING = json.dumps({"format": _FORMAT})[:-1].encode()


class Checkpoint:
    """Opens or starts the file. A file that is not a checkpoint with these options is refused, and left as it is."""

    def __init__(self, path: str | os.PathLike[str], options: Options, build: Callable[..., Any]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise GameError(f"checkpoint={path!r:.60} is not valid. Give the path of a file.")
        self._path, self._records = Path(path), dict[str, dict[str, Any]]()
        self._time_limit, self._build, self._fingerprint = options.time_limit, build, of_build(build)
        try:
            content = self._path.read_bytes().removeprefix(b"\xef\xbb\xbf") if self._path.exists() else b""
        except OSError as error:
            raise GameError(f"Cannot read the checkpoint {path}: {error.strerror}. Choose another path.") from error
        lines = [line for line in content.splitlines() if line.strip()]
        records = [record for record in map(_parsed, lines) if record is not None]
        # A kill in the first moment leaves the start of a header, and nothing else.
        is_new = not records and all(_OPENING.startswith(line[: len(_OPENING)]) for line in lines)
        if not is_new:
            self._check_header(records[0] if records else {}, options)
        for record in records[1:]:
            rows = record.get("rows")
            if "case" in record and isinstance(rows, list) and rows and all(isinstance(row, dict) for row in rows):
                limit = {"time_limit": records[0]["options"].get("time_limit")}
                self._records[json.dumps(record["case"], sort_keys=True)] = limit | record
        self._same = [
            self._fingerprint,
            *(each.get("build") for each in records if each.get("became") == self._fingerprint),
        ]
        header = json.dumps({"format": _FORMAT, "version": _FORMAT_VERSION, "options": options.recorded()}) + "\n"
        self._append("\n" * (content[-1:] not in (b"", b"\n")) + header * is_new)

    def _check_header(self, header: dict[str, Any], options: Options) -> None:
        if header.get("format") != _FORMAT or not isinstance(header.get("options"), dict):
            raise GameError(f"{self._path} is not a checkpoint of a sweep in UTF-8. Choose another path, or delete it.")
        if header.get("version") not in (1, _FORMAT_VERSION):
            raise GameError(
                f"{self._path} has version {header.get('version')}, and this release reads up to {_FORMAT_VERSION}. "
                "Upgrade it."
            )
        # An option that came after the file was written had its default.
        saved = asdict(Options()) | header["options"]
        for name, value in (asdict(Options()) | options.recorded()).items():
            if saved[name] != value and name != "time_limit":
                raise GameError(
                    f"The checkpoint {self._path} was made with other options: {name}={saved[name]!r}, not {value!r}.\n"
                    "Pass the same options, or choose another path."
                )

    def answer(self, key: str) -> Answer | None:
        """What a case gave, by its `case_key`, unless it ran out of time and now has more."""
        if (record := self._records.get(key)) is None:
            return None
        limit = record["time_limit"]
        has_more = isinstance(limit, int | float) and (self._time_limit is None or self._time_limit > limit)
        if has_more and "time limit came first" in str(record["rows"][0].get("message")):
            return None
        return Answer(record["rows"], str(record.get("game", "")))

    def is_current(self, key: str) -> bool:
        """Whether a case's answer came from the present `build`."""
        return self._records[key].get("build", self._fingerprint) in self._same

    def add(self, key: str, answer: Answer) -> None:
        """Record a finished case."""
        kept = self._records[key] if answer == self.answer(key) else {"time_limit": self._time_limit}
        record = {
            "rows": answer.rows,
            "time_limit": kept["time_limit"],
            "build": self._fingerprint,
            "game": answer.game,
        }
        self._append(json.dumps({"case": json.loads(key)} | record) + "\n")

    def close(self) -> None:
        """Note what `build` has changed by running, such as a cache or a log. That makes it no other `build`."""
        if (now := of_build(self._build)) != self._fingerprint:
            self._append("".join(json.dumps({"build": before, "became": now}) + "\n" for before in self._same))

    def _append(self, text: str) -> None:
        try:
            with self._path.open("a", encoding="utf-8", newline="") as file:
                file.write(text)
        except OSError as error:
            raise GameError(
                f"Cannot write the checkpoint {self._path}: {error.strerror}. Choose another path."
            ) from error


def _parsed(line: bytes) -> dict[str, Any] | None:
    try:
        record = json.loads(line.decode())
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None


def case_key(case: Case) -> str:
    """JSON that is the same for the same values in any process, and differs for others."""
    return json.dumps({name: _plain(value, name) for name, value in case.items()}, sort_keys=True)


def _plain(value: Any, name: str) -> Any:
    if isinstance(value, Enum | PurePath | datetime.date | datetime.time | datetime.timedelta):
        return {"text": str(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if hasattr(value, "iloc") or isinstance(value, Mapping):
        return {"items": [[_plain(key, name), _plain(item, name)] for key, item in value.items()]}
    if isinstance(value, set | frozenset):
        return {"set": sorted(json.dumps(_plain(item, name)) for item in value)}
    if isinstance(value, list | tuple | range):
        return [_plain(item, name) for item in value]
    if hasattr(value, "tolist") and type(plain := value.tolist()) is not type(value):
        return _plain(plain, name)
    raise GameError(
        f"A case's '{name}' holds a {type(value).__name__}, which a checkpoint cannot recognise in a later run.\n"
        "Pass numbers, text, lists, dicts, arrays or DataFrames, and let build make the rest from them."
    )
