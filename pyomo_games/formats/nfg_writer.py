"""Write a finite game in Gambit's .nfg format."""

import os
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.exact import fraction
from pyomo_games.algebra.forms import Floats
from pyomo_games.compiler.compile import compile_game
from pyomo_games.game.game import Game, Member
from pyomo_games.modeling.errors import GameError
from pyomo_games.models._normal_form import check_size
from pyomo_games.replies.listing import every_strategy
from pyomo_games.traits.tables import Tables
from pyomo_games.traits.traits import Traits

_MOST_STRATEGIES = 100_000


def write_nfg(model: Any, path: str | os.PathLike[str]) -> None:
    """Write the table of a game whose strategies can be listed. Costs are written as negative payoffs.

    Raises:
        GameError: A player's strategies cannot be listed, or the table is past the limit on size.
    """
    traits = Traits(compile_game(model))
    game = traits.game
    game.require_one_stage("A table", "Leave out stage= to write the game in which they do")
    if traits.is_coupled:
        raise GameError(f"A table cannot hold '{traits.coupler}', which couples the players. Remove it.")
    remedy = "A .nfg file holds only small finite games."
    points = [every_strategy(traits, p, _MOST_STRATEGIES, Clock(), remedy) for p in range(len(game.players))]
    points = [rows[np.argsort(rows.argmax(axis=1))] if _is_one_of(rows) else rows for rows in points]
    check_size([len(rows) for rows in points], "The game")
    tables = Tables(traits, points)
    payoffs = np.column_stack([tables.dense(p).ravel(order="F") for p in range(len(points))])
    texts = {value: _number(value) for value in np.unique(payoffs).tolist()}
    lines = [
        f"NFG 1 R {_quoted(model.doc or model.local_name)} {_group(_short([member.block for member in game.players]))}",
        "{",
        *(_group(_strategy_names(game, member, rows)) for member, rows in zip(game.players, points, strict=True)),
        "}",
        '""',
        *(" ".join(texts[value] for value in cell) for cell in payoffs.tolist()),
    ]
    try:
        Path(path).write_text("\n".join(lines) + "\n", encoding="utf-8")
    except OSError as error:
        raise GameError(f"Cannot write {path}: {error.strerror}. Choose another path.") from error


def _is_one_of(points: Floats) -> bool:
    """Whether each strategy sets one binary."""
    return bool(points.size and np.isin(points, (0, 1)).all() and np.all(points.sum(axis=1) == 1))


def _short(components: list[Any]) -> list[str]:
    """The members of one indexed component go by their index."""
    if len({id(part.parent_component()) for part in components}) == 1 and components[0].index() is not None:
        return [str(part.index()) for part in components]
    return [part.name for part in components]


def _strategy_names(game: Game, member: Member, points: Floats) -> list[str]:
    variables = list(game.variables[member.columns])
    if _is_one_of(points):
        names = _short(variables)
        return [names[column] for column in points.argmax(axis=1)]
    names = [variable.name.removeprefix(f"{member.name}.") for variable in variables]
    return [
        " ".join(f"{name}={value:.15g}" for name, value in zip(names, x, strict=True) if value) or "none"
        for x in points.tolist()
    ]


def _number(value: float) -> str:
    exact = fraction(value)
    return (
        str(exact)
        if exact.denominator <= 10**7 and float(exact) != float(f"{value:.12f}")
        else f"{Decimal(exact.numerator) / exact.denominator:f}"
    )


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _group(names: list[str]) -> str:
    return "{ " + " ".join(map(_quoted, names)) + " }"
