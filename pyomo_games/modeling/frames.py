"""The players' data, from a pandas table."""

import re
from collections.abc import Hashable, Mapping
from difflib import get_close_matches
from typing import Any

from pyomo.core import Param

from pyomo_games.modeling.errors import GameError, listing, suggest


def is_frame(data: Any) -> bool:
    """Whether it is a DataFrame or a Series."""
    return hasattr(data, "iloc")


def names_in(frame: Any) -> list[Hashable]:
    """The players of a table: its rows' labels, or if those only count, a first column of text."""
    import pandas as pd

    frame = frame.dropna(how="all")
    labels = frame.index.get_level_values(0)
    is_counted = frame.index.names == [None] and pd.api.types.is_integer_dtype(labels)
    if is_counted and getattr(frame, "columns", labels[:0]).size and _is_text(frame.iloc[:, 0]):
        labels = frame.iloc[:, 0]
    return list(dict.fromkeys(labels.tolist()))


def _is_text(column: Any) -> bool:
    return all(isinstance(cell, str) or _is_blank(cell) for cell in column.tolist())


def data_by_player(frame: Any, models: Mapping[Hashable, Any]) -> dict[Hashable, dict[str, Any]]:
    """For each player, values by Param name.

    The players stand in the rows' labels or in one column, or else head the columns. A Param's index is in the further
    labels of the rows or of the columns, or in a heading such as `cost[1]`.
    """
    if not hasattr(frame, "columns"):
        if frame.name is None:
            raise GameError("compete got a Series without a name as its data. Name it after the Param that it sets.")
        frame = frame.to_frame()
    frame = _players_first(frame, models)
    data: dict[Hashable, dict[str, Any]] = {}
    for heading, column in frame.items():
        name, across = _heading(heading)
        if _is_remark(name, column, models):
            continue
        for label, value in zip(column.index.tolist(), column.tolist(), strict=True):
            player, *down = label if frame.index.nlevels > 1 else (label,)
            if player not in models:
                raise GameError(
                    f"The data has a row for {player!r}, which is not a player. {suggest(player, map(str, models))}"
                )
            if not _is_blank(value):
                index = [part for part in (*down, *across) if not _is_blank(part)]
                _put(data.setdefault(player, {}), models[player], player, name, index, value)
    return data


def _is_remark(name: str, column: Any, models: Mapping[Hashable, Any]) -> bool:
    """Whether a column holds words only, under a heading that is like no component's name."""
    known = {known for model in models.values() for known in model.component_map()}
    is_like = name in known or get_close_matches(name.lower(), known, cutoff=0.7)
    return not is_like and _is_text(column) and not any(re.fullmatch(r"[-+\d.,\s]+", str(cell)) for cell in column)


def _players_first(frame: Any, models: Mapping[Hashable, Any]) -> Any:
    import pandas as pd

    def names_players(labels: Any) -> bool:
        return any(isinstance(label, Hashable) and label in models for label in labels.tolist())

    params = {name for model in models.values() for name in model.component_map(Param)}
    frame = frame.dropna(how="all")
    labels = [heading for heading in frame.columns if _heading(heading)[0] not in params]
    if frame.index.names == [None] and any(names_players(frame[heading]) for heading in labels):
        # A table as it is read from a file. Beside the players, a column that is no Param labels the rows only if
        # they would else be ambiguous; otherwise it is a misspelt Param.
        players = next(heading for heading in labels if names_players(frame[heading]))
        frame = frame.set_index(labels if frame[players].duplicated().any() else players)
        levels = [frame.index.names.index(players)]
    else:
        levels = [k for k in range(frame.index.nlevels) if names_players(frame.index.get_level_values(k))]
        if len(labels) == len(frame.columns) and names_players(frame.columns.get_level_values(0)):
            return frame.T
    if not levels:
        raise GameError(
            f"The data names none of the players ({listing(map(repr, models))}).\n"
            "Give the DataFrame a row for each player, labelled by its name."
        )
    if isinstance(frame.index, pd.MultiIndex):
        frame = frame.reorder_levels([levels[0], *(k for k in range(frame.index.nlevels) if k != levels[0])])
    return frame


def _heading(heading: Any) -> tuple[str, list[Any]]:
    if isinstance(heading, tuple):
        return str(heading[0]).strip(), list(heading[1:])
    if match := re.fullmatch(r"(.+?)\[(.+)\]", str(heading).strip()):
        parts = [part.strip() for part in match[2].split(",")]
        return match[1], [int(part) if re.fullmatch(r"-?\d+", part) else part.strip("'\"") for part in parts]
    return str(heading).strip(), []


def _is_blank(value: Any) -> bool:
    import pandas as pd

    return (isinstance(value, str) and not value.strip()) or pd.isna(value) is True


def _put(data: dict[str, Any], model: Any, player: Hashable, name: str, index: list[Any], value: Any) -> None:
    param = model.component(name)
    if param is None:
        choices = suggest(name, model.component_map(Param))
        raise GameError(f"The data has a column '{name}', which the model of {player!r} does not have. {choices}")
    place, key = data, name
    if index and param.is_indexed():
        place, key = data.setdefault(name, {}), index[0] if len(index) == 1 else tuple(index)  # type: ignore[assignment]
    if not isinstance(place, dict) or place.setdefault(key, value) != value:
        raise GameError(f"The data gives '{name}' of {player!r} two values. Keep one, or label the rows by its index.")
