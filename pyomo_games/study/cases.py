"""The cases of a sweep, and the rows that one of them gives."""

import math
import time
from collections.abc import Callable, Iterable, Mapping
from contextvars import copy_context
from dataclasses import dataclass
from itertools import islice, product
from typing import Any

from pyomo_games.compiler.compile import compile_game
from pyomo_games.methods.progress import is_hushed
from pyomo_games.modeling.errors import GameError
from pyomo_games.solvers.solve import solve
from pyomo_games.study.fingerprints import of_game

Case = dict[str, Any]
Rows = list[dict[str, Any]]

#: The status of a case that raised.
FAILED = "error"
#: The columns that every sweep has, after those of the cases.
COLUMNS = ("status", "equilibrium", "kind", "welfare", "probability", "regret", "method", "seconds", "message", "error")
_RESERVED = ("status", "welfare", "error")
_MOST_CASES = 1_000_000


def read_cases(cases: Any) -> list[Case]:
    """A list of dicts, from such a list, a DataFrame with a case in each row, or a dict of lists to combine."""
    if hasattr(cases, "iterrows"):
        cases = cases.to_dict("records")
    elif isinstance(cases, Mapping):
        axes = [_values(values) for values in cases.values()]
        _check_count(math.prod(map(len, axes)))
        cases = [dict(zip(cases, values, strict=True)) for values in product(*axes)]
    if isinstance(cases, str) or not isinstance(cases, Iterable):
        raise GameError(f"cases is {cases!r:.60}. Give a list of dicts, a dict of lists, or a DataFrame.")
    listed = list(islice(cases, _MOST_CASES + 1))
    _check_count(len(listed))
    for number, case in enumerate(listed):
        if not isinstance(case, Mapping) or not all(isinstance(key, str) for key in case):
            raise GameError(f"cases[{number}] is {case!r:.60}. Each case is a dict of build's arguments by name.")
        for key in set(case) & set(_RESERVED):
            raise GameError(f"cases[{number}] has the key '{key}', which is a column of the results. Rename it.")
    return [dict(case) for case in listed]


def _values(values: Any) -> list[Any]:
    is_single = isinstance(values, str | Mapping) or not isinstance(values, Iterable)
    return [values] if is_single else list(islice(values, _MOST_CASES + 1))


def _check_count(count: int) -> None:
    if count > _MOST_CASES:
        raise GameError(f"There are more than {_MOST_CASES:,} cases, which is the limit. Split the sweep.")


@dataclass(frozen=True)
class Answer:
    """A case's rows, and the fingerprint of the game that gave them, if that was asked for."""

    rows: Rows
    game: str = ""


@dataclass(frozen=True)
class Task:
    """One case, as it travels to a worker. It gives plain values, so no model has to travel back.

    `earlier` is the answer from before `build` changed. It stands if the case's game is still the same.
    """

    build: Callable[..., Any]
    case: Case
    options: dict[str, Any]
    is_kept: bool = False
    earlier: Answer | None = None

    def run(self) -> Answer:
        """A row for each equilibrium, or one that says why there is none, with the least regret that was met."""
        start = time.perf_counter()
        try:
            model = self.build(**self.case)
            if self.earlier is not None and self.earlier.game == of_game(compile_game(model)):
                return self.earlier
            context = copy_context()
            context.run(is_hushed.set, True)
            results = context.run(solve, model, **self.options)
            if results._stopped == "interrupt":
                raise KeyboardInterrupt
            found = [{"equilibrium": rank, **_distinct(each._row())} for rank, each in enumerate(results.equilibria)]
            game = of_game(results._game) if self.is_kept and results._game is not None else ""
        except (Exception, SystemExit) as error:
            return failure(error, time.perf_counter() - start)
        common = {"status": str(results.status), "method": results.method, "message": results.message}
        nearest = {} if results.closest is None else {"regret": results.closest.regret}
        if results.closest is not None and self.options.get("find") == "closest":
            nearest = _distinct(results.closest._row())
        return Answer([row | common | {"seconds": time.perf_counter() - start} for row in found or [nearest]], game)


def _distinct(cells: list[tuple[str, Any]]) -> dict[str, Any]:
    """A player or variable that is named like one of the sweep's columns gets a column of its own."""
    row: dict[str, Any] = {}
    for name, value in cells:
        is_taken = name in row or (len(row) >= 4 and name in COLUMNS)
        row[f"{name} (model)" if is_taken else name] = None if value != value else value
    return row


def failure(error: BaseException, seconds: float | None = None) -> Answer:
    """The row of a case that raised."""
    return Answer([{"status": FAILED, "seconds": seconds, "message": "", "error": f"{type(error).__name__}: {error}"}])
