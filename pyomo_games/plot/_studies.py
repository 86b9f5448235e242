"""Pictures of an estimate and of a sweep."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from pyomo_games.modeling.errors import GameError, suggest
from pyomo_games.plot._canvas import axes, finish, plain
from pyomo_games.results.estimate import Estimate


def _check_names(names: Iterable[str | None], valid: list[str], noun: str) -> None:
    for name in names:
        if name is not None and name not in valid:
            raise GameError(f"There is no {noun} {name!r}. {suggest(name, valid)}")


def estimate(result: Estimate, x: str | None = None, y: str | None = None, ax: Any = None) -> Any:
    """The values of two unknowns, by default the first, that explain the observations best.

    With `find="all"` each connected region has a colour. Otherwise a box shows where all minimisers lie.
    """
    if not isinstance(result, Estimate) or not result.values:
        raise GameError("Expected a result of pg.estimate that holds values. See its message, or estimate again.")
    _check_names((x, y), list(result.values), "unknown")
    x = x or next((name for name in result.values if name != y), y or "")
    y = y or next((name for name in result.values if name != x), None)
    ax, entries = axes(ax, (6.4, 4.4 if y else 1.9)), {}

    def place(points: list[dict[str, float]]) -> tuple[list[float], list[float]]:
        return [point[x] for point in points], [point[y] if y else 0.0 for point in points]

    for number, region in enumerate(result.regions, 1):
        label = f"region {number}" if len(result.regions) > 1 else "minimisers"
        (entries[label],) = ax.plot(*place(region), "s", color=f"C{number - 1}", markersize=5)
    if not result.regions:
        (left, right), (bottom, top) = result.ranges[x], result.ranges[y] if y else (0, 0)
        (entries["holds all minimisers"],) = ax.plot(
            [left, right, right, left, left], [bottom, bottom, top, top, bottom]
        )
    (entries["estimate"],) = ax.plot(*place([result.values]), "k*", markersize=17, markerfacecolor="white")
    if not y:
        ax.set_yticks([])
    ax.margins(0.15)
    return finish(ax, result._report().above.rpartition(" (")[0], x, y or "", entries)


def sweep(frame: Any, x: str | None = None, y: str = "welfare", by: str | None = None, ax: Any = None) -> Any:
    """One column of a sweep against another, by default its first key, with a colour for each value of `by`.

    A line joins cases that each have one equilibrium. Points that are not `"solved"` are hollow, and a mark on the axis
    stands for a case without an equilibrium.
    """
    if "status" not in getattr(frame, "columns", ()) or frame.empty:
        raise GameError("Expected the DataFrame that pg.sweep gives, with at least one row. Pass it whole.")
    _check_names((x, y, by), list(frame.columns), "column")
    x, ax, entries = x or frame.columns[0], axes(ax), {}
    labels = None if frame[x].dtype.kind in "iufM" else list(dict.fromkeys(map(str, frame[x])))
    places = frame[x] if labels is None else frame[x].map(lambda value: labels.index(str(value)))
    data = frame.assign(_place=places).sort_values("_place", kind="stable")
    groups = data.groupby(data[by].map(str), sort=False) if by else [("", data)]
    for number, (value, group) in enumerate(groups):
        style = {"color": f"C{number}", "markersize": 5}
        if labels is None and group["_place"].is_unique:
            ax.plot(group["_place"], group[y], linewidth=1, **style)
        solved = group["status"] == "solved"
        (entries[f"{by} = {value}" if by else "solved"],) = ax.plot(
            group["_place"][solved], group[y][solved], "o", **style
        )
        ax.plot(group["_place"][~solved], group[y][~solved], "o", markerfacecolor="white", **style)
    if np.any(data["status"] == "unproven"):
        (entries["unproven"],) = ax.plot([], [], "o", color="0.4", markersize=5, markerfacecolor="white")
    for status, marker in (("no_equilibrium", "kx"), ("not_found", "k|"), ("error", "r+")):
        if len(missing := data["_place"][data["status"] == status]):
            edge = {"transform": ax.get_xaxis_transform(), "clip_on": False}
            (entries[status.replace("_", " ")],) = ax.plot(missing, np.full(len(missing), 0.02), marker, **edge)
    if labels is not None:
        ax.set_xticks(range(len(labels)), [plain(label, 20) for label in labels])
    ax.margins(y=0.1)
    return finish(ax, f"{y} by {x}", x, y, entries if len(entries) > 1 else None)
