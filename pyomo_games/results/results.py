"""What a solve returns."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Sequence
from enum import Enum
from typing import TYPE_CHECKING, Any

from pyomo_games.game.game import Game
from pyomo_games.modeling.errors import number
from pyomo_games.results.equilibrium import Equilibrium
from pyomo_games.results.pyomo_results import PyomoResults
from pyomo_games.results.report import Report, Reported, distance, equilibria_report
from pyomo_games.results.sheets import csv_text, workbook, write_file

if TYPE_CHECKING:
    import pandas as pd

FORMAT = "pyomo-games-results"
FORMAT_VERSION = 2
_COLUMNS = ["kind", "welfare", "probability", "regret"]


class Status(str, Enum):
    """What a solve has proved. Each member equals its string."""

    #: The question is answered with proof: one is found, all are listed, the best is best.
    solved = "solved"
    #: Proved: there is no equilibrium of the kind asked for.
    no_equilibrium = "no_equilibrium"
    #: Equilibria are returned, but something is not proved. The message says what.
    unproven = "unproven"
    #: None was found, and nothing is proved. The message says why.
    not_found = "not_found"

    def __str__(self) -> str:
        return self.value


class Results(PyomoResults, Reported):
    """The answer to one call of `solve`. Printing it gives a short table.

    Attributes:
        status: A `Status`.
        message: What is not proved, or why nothing was found. It may be empty.
        equilibria: The equilibria, the answer first. Each has passed the certificate.
        continua: Lists of those `equilibria` that span a continuum of further ones.
        ties: Under `find="likeliest"`, lists of those whose probabilities are equal within the sampling error.
        closest: Where there is no equilibrium, the feasible profile of least regret that was met, or None. It reads
            like an equilibrium. Its `regrets` are proved upper bounds, and infinite where none is known.
        bound: For `find="best"`, `"worst"` and `"closest"`, and for a single leader, a proved bound on the
            criterion; or None.
        method: The name of the method that gave the answer.
        seconds: The time that the call took.
    """

    def __init__(
        self,
        status: Status,
        equilibria: Sequence[Equilibrium],
        *,
        headline: str,
        message: str,
        method: str,
        seconds: float,
        options: dict[str, Any],
        continua: Sequence[Sequence[Equilibrium]] = (),
        ties: Sequence[Sequence[Equilibrium]] = (),
        stopped: str = "",
        closest: Equilibrium | None = None,
        bound: float | None = None,
    ) -> None:
        self.status, self.equilibria, self.message = status, list(equilibria), message
        self.method, self.seconds, self.closest, self.bound = method, seconds, closest, bound
        self.continua = [list(group) for group in continua]
        self.ties = [list(group) for group in ties]
        self._headline, self._options, self._stopped = headline, options, stopped
        self._game: Game | None = None

    @property
    def equilibrium(self) -> Equilibrium | None:
        """The first equilibrium, or None."""
        return self.equilibria[0] if self.equilibria else None

    def _report(self) -> Report:
        seconds = f"{self.seconds:.2f}" if self.seconds >= 0.01 else f"{self.seconds:.3f}"
        remarks = [self.message]
        if self.closest is not None:
            gains = distance(list(self.closest.payoffs.values()), list(self.closest.regrets.values()))
            remarks.append(f"In the closest profile, results.closest, {gains}.")
        if self.bound is not None and self.status != Status.solved:
            remarks.append(f"The proved bound on the criterion is {number(self.bound)}.")
        headline = f"{self._headline} ({self.method}, {seconds} s)"
        return equilibria_report(headline, self.equilibria, "\n".join(filter(None, remarks)))

    def to_frame(self) -> pd.DataFrame:
        """A row for each equilibrium: its kind, welfare, probability and regret, each player's payoff
        under the player's name, and each variable's expected value under the variable's name."""
        import pandas as pd

        rows = [equilibrium._row() for equilibrium in self.equilibria]
        columns = [name for name, _ in rows[0]] if rows else _COLUMNS
        return pd.DataFrame([[value for _, value in row] for row in rows], columns=columns).rename_axis("equilibrium")

    @property
    def _labelled(self) -> dict[int | str, Equilibrium]:
        """The equilibria by their places, or else the closest profile."""
        return dict(enumerate(self.equilibria)) if self.closest is None else {"closest": self.closest}

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """The table of `to_frame` as CSV text, which is also written to `path` if there is one, in UTF-8 for Excel."""
        rows = {label: profile._row() for label, profile in self._labelled.items()}
        header = [name for name, _ in next(iter(rows.values()))] if rows else _COLUMNS
        text = csv_text([["equilibrium", *header], *([label, *(v for _, v in row)] for label, row in rows.items())])
        if path is not None:
            write_file(path, text.encode("utf-8-sig"))
        return text

    def to_excel(self, path: str | os.PathLike[str]) -> None:
        """Write an .xlsx workbook: the equilibria, each variable, the mixed strategies, and the status of the solve."""
        facts = {"status": str(self.status), "summary": self._headline, "message": self.message, "method": self.method}
        write_file(path, workbook((facts | {"seconds": self.seconds} | self._options).items(), self._labelled))

    def to_json(self, path: str | os.PathLike[str] | None = None) -> str:
        """The results as JSON text, which is also written to `path` if there is one. `read_results` reads it."""
        places = {id(equilibrium): place for place, equilibrium in enumerate(self.equilibria)}
        record = {
            "format": FORMAT,
            "version": FORMAT_VERSION,
            "status": str(self.status),
            "summary": self._headline,
            "message": self.message,
            "method": self.method,
            "seconds": self.seconds,
            "options": self._options,
            "equilibria": [_record(equilibrium) for equilibrium in self.equilibria],
            "continua": [[places[id(equilibrium)] for equilibrium in group] for group in self.continua],
            "ties": [[places[id(equilibrium)] for equilibrium in group] for group in self.ties],
            "closest": None if self.closest is None else _record(self.closest),
            "bound": self.bound,
        }
        text = json.dumps(record, indent=1, allow_nan=False)
        if path is not None:
            write_file(path, f"{text}\n".encode())
        return text


def _record(equilibrium: Equilibrium) -> dict[str, Any]:
    game = equilibrium._game
    draws = [{"probability": chance, "values": dict(values)} for chance, values in getattr(equilibrium, "draws", ())]
    return {
        "is_pure": equilibrium.is_pure,
        "welfare": equilibrium.welfare,
        "probability": equilibrium.probability,
        "probability_error": equilibrium.probability_error,
        "payoffs": dict(equilibrium.payoffs),
        "regrets": {name: regret if regret < math.inf else None for name, regret in equilibrium.regrets.items()},
        "prices": {variable.name: value for variable, value in equilibrium._expected[game.decisions : game.box.size]},
        "strategies": {
            player: [{"probability": probability, "values": dict(values)} for probability, values in mixture]
            for player, mixture in equilibrium.strategies.items()
        },
        **({"draws": draws} if draws else {}),
    }
