"""Strong duality as linear rows (Kleinert, Labbé, Plein and Schmidt, 2021), and the multiplier bounds that follow.

The pairs' products sum to 0. In that sum only parameters multiply other variables, and McCormick's planes bound each
such product from below within a box. What else is left must be convex.
"""

from itertools import product

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats, Form, Terms
from pyomo_games.algebra.problem import LinearRows, is_concave
from pyomo_games.engines.paired.sheet import Sheet
from pyomo_games.engines.repeated import RepeatedLP

_FARTHEST = 1e6
_SLACK = 1e-8


def strengthened(sheet: Sheet) -> tuple[LinearRows, Floats, Floats]:
    """The sheet's rows with each block's duality rows, and their bounds. Each product has a new variable."""
    more: list[tuple[Terms, float]] = []
    size = sheet.size
    for block in sheet.blocks:
        own, size = _duality_rows(block, size)
        more += own
    old, first = sheet.rows, len(sheet.rows.lower)
    table = np.array([(i, m[0], c) for i, (terms, _) in enumerate(more, first) for m, c in terms.items() if c]).reshape(
        -1, 3
    )
    rows = LinearRows(
        np.append(old.row, table[:, 0].astype(np.int64)),
        np.append(old.column, table[:, 1].astype(np.int64)),
        np.append(old.value, table[:, 2]),
        np.append(old.lower, np.full(len(more), -np.inf)),
        np.append(old.upper, [most for _, most in more]),
        size,
    )
    spare = (0, size - sheet.size)
    return rows, np.pad(sheet.lower, spare, constant_values=-np.inf), np.pad(sheet.upper, spare, constant_values=np.inf)


def _duality_rows(block: Sheet, size: int) -> tuple[list[tuple[Terms, float]], int]:
    """Rows `terms <= most` in the places of the whole sheet, and its size with their new variables."""
    gap, places = block.gap, block.columns.tolist()
    if not len(gap.values):
        return [], size
    is_inner, scale = block.is_inner, np.abs(gap.values).max()
    if not is_concave(gap.where(is_inner).form * -1.0):
        return [], size
    has_only_squares = np.all(gap.first[is_inner] == gap.second[is_inner])
    gap = gap.where(~is_inner | has_only_squares)
    total, rows, end = Form(), list[tuple[Terms, float]](), size
    for i, j, value in zip(gap.first.tolist(), gap.second.tolist(), (gap.values / scale).tolist(), strict=True):
        if j < 0:
            total.terms[(places[i],)] = total.terms.get((places[i],), 0.0) + value
            continue
        if not (corners := _corners(block, i, j, value)):
            return [], size
        # The product is at least its tangent plane at each of these corners.
        for a, b in corners:
            plane = Form({(places[i],): value * b}) + Form({(places[j],): value * a}) - Form.symbol(end)
            rows.append((plane.terms, value * a * b))
        total.terms[(end,)], end = 1.0, end + 1
    return [*rows, (total.terms, _SLACK)], end


def _corners(block: Sheet, i: int, j: int, value: float) -> list[tuple[float, float]]:
    (least, low), (most, high) = (ends[[i, j]].tolist() for ends in block.reach)
    if i == j:
        grid = np.linspace(least, most, 5).tolist() if most - least < _FARTHEST else [float(np.clip(0, least, most))]
        return [(a, a) for a in grid]
    corners = [(least, low), (most, high)] if value > 0 else [(least, high), (most, low)]
    if least == most or low == high:
        corners = [(float(np.clip(0, least, most)), float(np.clip(0, low, high)))]
    return [(a, b) for a, b in corners if max(abs(a), abs(b)) < _FARTHEST]


def derived_bounds(block: Sheet, clock: Clock) -> Floats:
    """Upper bounds on a block's variables. One of a pair has the most that the rows allow, or 0 if the other is not."""
    rows, lower, upper = strengthened(block)
    lp, least_seen = RepeatedLP(rows), np.full(rows.size, np.inf)
    for pair, side in product(block.pairs.tolist(), (0, 1)):
        column, other, costs = pair[side], pair[1 - side], np.zeros(rows.size)
        for sign in (-1.0, 1.0):
            costs[column] = sign
            if upper[column] == 0 or (costs[column] < 0 and least_seen[column] <= 1e-6):
                continue
            if (z := lp.maximize(costs, lower, upper, clock)) is not None:
                least_seen = np.minimum(least_seen, z)
                if costs[column] > 0:
                    upper[column] = min(upper[column], 1.001 * z[column] + 1e-5)
                elif z[column] > 1e-5:
                    upper[other] = 0.0
    return upper[: block.size]
