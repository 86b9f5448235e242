"""Read a builder's arguments from lists, arrays, dicts or pandas objects."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import product
from numbers import Real
from typing import Any

import numpy as np

from pyomo_games.algebra.forms import Flags, Floats
from pyomo_games.modeling.errors import GameError, listing

Labels = list[Hashable]


def entries(data: Any, argument: str) -> dict[Hashable, Any]:
    """The first level of the data by label. Lists count from 0, and a DataFrame gives its rows."""
    if hasattr(data, "iterrows"):
        data = data.stack()
    if isinstance(data, Mapping) or hasattr(data, "iloc"):
        pairs = list(data.items())
        if len(dict(pairs)) < len(pairs):
            raise GameError(f"{argument} has a label twice. Give each entry its own.")
        if not all(isinstance(key, tuple) and len(key) > 1 for key, _ in pairs):
            return dict(pairs)
        nested: dict[Hashable, Any] = {}
        for key, value in pairs:
            nested.setdefault(key[0], {})[key[1] if len(key) == 2 else key[1:]] = value
        return nested
    if is_number(data) or isinstance(data, str) or not isinstance(data, Sequence | np.ndarray):
        raise GameError(f"{argument} is {data!r}, where a list, an array, a dict or a pandas object is needed.")
    return dict(enumerate(data))


def is_number(data: Any) -> bool:
    """Whether the data is a single number."""
    return isinstance(data, Real | np.bool_) or (isinstance(data, np.ndarray) and data.ndim == 0)


def depth(data: Any, argument: str) -> int:
    """The number of axes of the data."""
    if is_number(data):
        return 0
    level = entries(data, argument)
    return 1 + (depth(next(iter(level.values())), argument) if level else 0)


def labels(data: Any, argument: str, axes: int) -> list[Labels]:
    """The labels along the first axes of the data."""
    found = []
    for _ in range(axes):
        level = entries(data, argument)
        if not level:
            raise GameError(f"{argument} is empty. Give at least one entry.")
        found.append(list(level))
        data = next(iter(level.values()))
    return found


def array(data: Any, argument: str, axes: Sequence[Labels], blank: float | None = None) -> Floats:
    """The data as finite numbers along the labelled axes. One number stands for all.

    Dicts and pandas objects are matched by label, and lists by position. With a `blank`, None stands for that, and
    infinity is allowed.
    """
    if blank is not None and (data is None or (is_number(data) and data == np.inf)):
        return np.full([len(axis) for axis in axes], blank if data is None else np.inf)
    if is_number(data) or not axes:
        if not is_number(data) or not np.isfinite(float(data)):
            raise GameError(f"{argument} is {data}, where a finite number is needed.")
        return np.full([len(axis) for axis in axes], float(data))
    shape = tuple(len(axis) for axis in axes)
    if isinstance(data, np.ndarray) and data.shape == shape and data.dtype.kind in "iuf" and np.isfinite(data).all():
        return data.astype(float)
    level, wanted = entries(data, argument), axes[0]
    if isinstance(data, Sequence | np.ndarray):
        if len(level) != len(wanted):
            raise GameError(f"{argument} has {len(level)} entries, where {len(wanted)} are needed.")
        level = dict(zip(wanted, level.values(), strict=True))
    elif set(level) != set(wanted):
        odd = next(label for label in (*wanted, *level) if (label in level) != (label in wanted))
        fault = "has no entry for" if odd in wanted else "has an entry for the unknown"
        raise GameError(f"{argument} {fault} {odd!r}. Its labels must be: {listing(wanted)}.")
    return np.array([array(level[label], f"{argument}[{label!r}]", axes[1:], blank) for label in wanted])


def require(holds: Flags, values: Floats, argument: str, axes: Sequence[Labels], quality: str) -> None:
    """Name the first entry for which a condition fails."""
    for place in np.argwhere(~holds):
        index = "".join(f"[{axis[k]!r}]" for axis, k in zip(axes, place, strict=True))
        raise GameError(f"{argument}{index} is {values[tuple(place)]:g}, but must be {quality}.")


def by_label(values: Floats, *axes: Labels) -> dict[Any, float]:
    """An array as the dict that initialises a Param."""
    keys = product(*axes) if len(axes) > 1 else axes[0]
    return dict(zip(keys, values.ravel().tolist(), strict=True))


def nonnegative(data: Any, argument: str, axes: list[Labels]) -> Floats:
    """The data as an array without a negative entry."""
    values = array(data, argument, axes)
    require(values >= 0, values, argument, axes, "at least 0")
    return values
