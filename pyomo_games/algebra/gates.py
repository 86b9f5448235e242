"""Rows in which binaries switch other variables on and off."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from pyomo_games.algebra.forms import Flags, Floats, Form
from pyomo_games.algebra.problem import BIG_M, Region, Row


def switches(region: Region) -> dict[int, frozenset[int]]:
    """For some variables that are at least 0, binaries of which one must be 1 if the variable is to be positive."""
    rows, is_signed = region.linear, region.lower >= 0
    found = {j: frozenset([j]) for j in np.flatnonzero(region.binary).tolist()}
    is_fit = rows.by_row((~is_signed[rows.column]).astype(float)) == 0
    # In a row whose side is 0, the variables on one hand vanish once all those on the other hand do.
    sources, targets = (defaultdict[tuple[int, int], list[int]](list) for _ in range(2))
    uses = defaultdict[int, list[tuple[int, int]]](list)
    for sign, side in ((1, rows.upper), (-1, -rows.lower)):
        kept = (is_fit & (side <= 0))[rows.row]
        for r, j, value in zip(*(a[kept].tolist() for a in (rows.row, rows.column, rows.value)), strict=True):
            (targets if sign * value > 0 else sources)[sign, r].append(j)
            uses[j] += [(sign, r)] * (sign * value < 0)
    waiting, queue = {key: len(columns) for key, columns in sources.items()}, list(found)
    for j in queue:
        for key in uses[j]:
            waiting[key] -= 1
            if not waiting[key] and (new := [k for k in targets[key] if k not in found]):
                found |= dict.fromkeys(new, frozenset[int]().union(*(found[k] for k in sources[key])))
                queue += new
    return found


class BigMs:
    """A region's rows with a huge coefficient on a binary. `loose` is the region without them."""

    def __init__(self, region: Region, is_big: Flags) -> None:
        rows, self._region, self._is_big = region.linear, region, is_big
        others = (row for row, flag in zip(region.linear_rows, is_big, strict=True) if not flag)
        self.loose = replace(region, rows=(*others, *region.nonlinear))
        lower, upper = self.loose.implied_bounds
        self._signs = np.where(np.isfinite(rows.upper), 1.0, -1.0)
        is_pressed = is_big[rows.row] & (self._signs[rows.row] * rows.value > 0) & ~region.binary[rows.column]
        columns = np.unique(rows.column[is_pressed])
        #: The variables that little but a big-M bounds from above.
        self.open = columns[np.isfinite(lower[columns]) & (upper[columns] >= BIG_M)]

    @staticmethod
    def recognise(region: Region, big: float = BIG_M) -> "BigMs | None":
        """Those of a region, if it has any."""
        is_big = region.gates(big)
        found = BigMs(region, is_big) if is_big.any() else None
        return None if found is None or np.any(np.greater(*found.loose.implied_bounds)) else found

    @property
    def relief(self) -> dict[int, float]:
        """For each binary in these rows, a value at which it lifts one of them."""
        rows = self._region.linear
        entries = self._is_big[rows.row] & self._region.binary[rows.column] & (self._region.upper > 0)[rows.column]
        lifts = (self._signs[rows.row] * rows.value)[entries] < 0
        return dict(zip(rows.column[entries].tolist(), (1.0 * lifts).tolist(), strict=True))

    def tightened(self, room: float) -> Region | None:
        """The part where no `open` variable exceeds its lower bound by `room`, with each big-M no larger than it needs.

        None if no big-M shrinks much.
        """
        region, rows, (lower, upper) = self._region, self._region.linear, self.loose.implied_bounds
        caps = region.upper.copy()
        caps[self.open] = np.minimum(caps[self.open], np.ceil(lower[self.open] + room))
        upper, tight, has_shrunk = np.minimum(upper, caps), [], False
        starts = np.searchsorted(rows.row, np.arange(len(rows.lower) + 1))
        for r in np.flatnonzero(self._is_big).tolist():
            entries, sign = slice(starts[r], starts[r + 1]), self._signs[r]
            columns, values = rows.column[entries], sign * rows.value[entries]
            side, is_binary = rows.upper[r] if sign > 0 else -rows.lower[r], region.binary[columns]
            rest = (values * np.where(values > 0, upper[columns], lower[columns]))[~is_binary]
            tightest = side - np.maximum(values[is_binary], 0).sum()
            # No binary need relieve the row by more than the row can be broken.
            excess = max(rest.sum() - tightest, 0.0) + 1e-3 * np.abs(rest).sum()
            smaller = np.where(is_binary, np.clip(values, -excess, excess), values)
            has_shrunk |= bool(np.any(np.abs(smaller) < np.abs(values) / 8))
            side = tightest + np.maximum(smaller[is_binary], 0).sum()
            tight.append(Row(_form(columns, smaller), -np.inf, float(side), region.linear_rows[r].source))
        return replace(self.loose, upper=caps, rows=(*self.loose.rows, *tight)) if has_shrunk else None


def _form(columns: np.ndarray, values: Floats) -> Form:
    return Form({(j,): value for j, value in zip(columns.tolist(), values.tolist(), strict=True) if value})
