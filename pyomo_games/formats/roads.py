"""Read road networks and trips in the TNTP format, and trips as CSV."""

import json
import os
import re
from collections.abc import Iterator
from typing import Any

from pyomo_games.formats.grids import MOST_BYTES
from pyomo_games.formats.tables import parse_number, read_table
from pyomo_games.modeling.errors import GameError
from pyomo_games.modeling.text import read_text

_Path = str | os.PathLike[str]
_LINK = ("capacity", "length", "free_flow_time")


def read_network(path: _Path, nodes: _Path | None = None) -> Any:
    """A networkx MultiDiGraph from a TNTP `_net` file, with `capacity`, `length` and `free_flow_time` on its edges.

    Nodes below the file's first through node have `through=False`. `nodes` names a TNTP `_node` file or a GeoJSON
    file, from which the nodes get `x` and `y`.
    """
    import networkx as nx

    graph, metadata = nx.MultiDiGraph(), dict[str, tuple[str, str]]()
    for place, text in _lines(path, metadata):
        cells = text.replace(";", " ").split()
        if len(cells) < 5:
            raise GameError(
                f"{place}: a link needs its two nodes, capacity, length and free-flow time, "
                "separated by spaces or tabs."
            )
        numbers = {name: parse_number(cell, place, name) for name, cell in zip(_LINK, cells[2:], strict=False)}
        graph.add_edge(_node(cells[0], place), _node(cells[1], place), **numbers)
    stated = _node(*metadata["NUMBER OF LINKS"]) if "NUMBER OF LINKS" in metadata else len(graph.edges)
    if not graph.edges:
        raise GameError(f"{path} holds no links. Check that it is a TNTP network file.")
    if stated != len(graph.edges):
        raise GameError(
            f"{path} holds {len(graph.edges)} links, where its header says {stated}. "
            "Check that it is a whole TNTP network file."
        )
    first = _node(*metadata["FIRST THRU NODE"]) if "FIRST THRU NODE" in metadata else 0
    nx.set_node_attributes(graph, {node: node >= first for node in graph}, "through")
    if nodes is not None:
        nx.set_node_attributes(graph, {node: {"x": x, "y": y} for node, x, y in _positions(nodes)})
    return graph


def read_trips(path: _Path) -> Any:
    """A DataFrame with the columns `origin`, `destination` and `trips`, from a `.tntp`, CSV or `.xlsx` file."""
    import pandas as pd

    if not os.fspath(path).lower().endswith(".tntp"):
        frame = read_table(path, ["origin", "destination"], ["trips"])
    else:
        rows, lines = [], []
        for place, *row in _tntp_trips(path):
            rows.append(row)
            lines.append(place.rpartition(" ")[2])
        frame = pd.DataFrame(rows, columns=["origin", "destination", "trips"], index=lines)
    if frame.empty:
        raise GameError(f"{path} holds no trips. Each list of 'destination : trips;' follows a line 'Origin n'.")
    for line, volume in frame["trips"][frame["trips"] < 0].items():
        raise GameError(f"{path}, line {line}: the number of trips is {volume:g}, but cannot be negative.")
    return frame.reset_index(drop=True)


def _tntp_trips(path: _Path) -> Iterator[tuple[str, int, int, float]]:
    origin = None
    for place, text in _lines(path, {}):
        if text.lower().startswith("origin"):
            origin = _node(text[6:].strip(), place)
            continue
        for entry in filter(str.strip, text.split(";")):
            destination, colon, volume = entry.partition(":")
            if origin is None or not colon:
                raise GameError(
                    f"{place}: expected 'Origin n', or after it 'destination : trips;', "
                    f"but found {entry.strip()[:40]!r}."
                )
            yield (
                place,
                origin,
                _node(destination.strip(), place),
                parse_number(volume.strip(), place, "the number of trips"),
            )


def _lines(path: _Path, metadata: dict[str, tuple[str, str]]) -> Iterator[tuple[str, str]]:
    """Each line of data with its place. Those in angle brackets go into `metadata`, and `~` starts a comment."""
    for number, line in enumerate(read_text(path, MOST_BYTES).split("\n"), 1):
        text, place = line.partition("~")[0].strip(), f"{path}, line {number}"
        if text.startswith("<"):
            key, _, value = text[1:].partition(">")
            metadata[" ".join(key.upper().split())] = value.strip(" \t;"), place
        elif text.strip(" \t;"):
            yield place, text


def _node(text: str, place: str) -> int:
    if not re.fullmatch(r"[0-9]{1,18}", text):
        raise GameError(f"{place}: expected a whole number, but found {text[:40]!r}.")
    return int(text)


def _positions(path: _Path) -> list[tuple[int, float, float]]:
    if os.fspath(path).lower().endswith("json"):
        text = read_text(path, MOST_BYTES)
        try:
            points = [(f["properties"]["id"], *f["geometry"]["coordinates"][:2]) for f in json.loads(text)["features"]]
            return [(int(node), float(x), float(y)) for node, x, y in points]
        except (ValueError, KeyError, TypeError, RecursionError, OverflowError) as error:
            raise GameError(f"{path} is not GeoJSON of points that each have the property 'id' ({error!r}).") from None
    positions = []
    for place, text in _lines(path, {}):
        cells = [*text.replace(";", " ").split(), "", ""]
        if cells[0].lower() != "node":
            positions.append(
                (_node(cells[0], place), parse_number(cells[1], place, "x"), parse_number(cells[2], place, "y"))
            )
    return positions
