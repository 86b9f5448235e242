"""The pieces of a block, each as a function of the parameters."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats, Ints
from pyomo_games.engines.paired.sheet import Quadratic, Sheet
from pyomo_games.engines.repeated import RepeatedLP

_MOST_VARIABLES, _MOST_SOLVES = 400, 20_000
# A variable counts as positive from here, so that a point at which many pairs are both 0 lies on few pieces.
_POSITIVE = 1e-7
_ROUNDING = 1e-10


@dataclass(frozen=True)
class Piece:
    """With `v` the parameters and then a 1: the block's goal is `v @ goal @ v` where `zeros` are 0.

    All of the piece lies within `hull`, a lower and an upper bound on each parameter, and has `limits @ v >= 0`.
    """

    zeros: Ints
    goal: Floats
    limits: Floats
    hull: Floats


class _UnchartedError(Exception):
    pass


def pieces_of(block: Sheet, parameters: Ints, clock: Clock) -> list[Piece] | None:
    """Pieces that cover the block's solutions, or None. `parameters` are the places of all in the block's part."""
    if block.size > _MOST_VARIABLES:
        return None
    lp, matrix = RepeatedLP(block.rows, 1e-9), block.rows.dense()
    try:
        return [_piece(block, matrix, upper, parameters, lp, clock) for upper in _patterns(block, lp, clock)]
    except _UnchartedError:
        return None


def symmetric(goal: Quadratic, values: Floats) -> Floats:
    """The matrix of a quadratic whose variables, and then the number one, are the rows of `values` times a vector."""
    matrix = (values[goal.first] * goal.values[:, None]).T @ values[goal.second]
    return (matrix + matrix.T) / 2


def _patterns(block: Sheet, lp: RepeatedLP, clock: Clock) -> Iterator[Floats]:
    """Upper bounds with one of each pair at 0, for each way in which that is feasible."""
    pending: list[tuple[Floats, Floats, Floats | None]] = [(block.lower, block.upper, None)]
    costs, solves = np.zeros(block.size), 0
    while pending:
        lower, upper, z = pending.pop()
        if z is None:
            z, solves = lp.maximize(costs, lower, upper, clock), solves + 1
            if solves > _MOST_SOLVES or (z is None and not lp.is_infeasible):
                raise _UnchartedError
            if z is None:
                continue
        is_open = (upper[block.pairs] > 0).all(axis=1)
        if not is_open.any():
            yield upper
            continue
        # A pair that the point breaks, or else one whose other side is far, is the likeliest to leave one child only.
        values = z[block.pairs]
        first, second = block.pairs[np.argmax(is_open * (1 + values.prod(axis=1) + 1e-9 * values.sum(axis=1)))]
        raised, without_first, without_second = lower.copy(), upper.copy(), upper.copy()
        raised[first], without_first[first], without_second[second] = _POSITIVE, 0.0, 0.0
        pending.append((lower, without_first, z if z[first] <= 0 else None))
        pending.append((raised, without_second, z if z[second] <= 0 and z[first] >= _POSITIVE else None))


def _piece(block: Sheet, matrix: Floats, upper: Floats, parameters: Ints, lp: RepeatedLP, clock: Clock) -> Piece:
    rows, own = block.rows, np.flatnonzero(block.is_parameter)
    places, is_equation = np.searchsorted(parameters, block.columns[own]), rows.lower == rows.upper
    values, is_open = np.zeros((block.size + 1, len(parameters) + 1)), ~block.is_parameter & (block.lower < upper)
    values[:, -1] = np.append(np.where(block.is_parameter | is_open, 0.0, upper), 1.0)
    values[own, places] = 1.0
    system, sides = matrix[is_equation][:, is_open], -matrix[is_equation] @ values[:-1]
    sides[:, -1] += rows.lower[is_equation]
    left, spans, right = np.linalg.svd(system)
    rank = int(np.sum(spans > _ROUNDING * spans.max(initial=0)))
    values[:-1][is_open] = right[:rank].T @ (left[:, :rank].T @ sides / spans[:rank, None])
    values[np.abs(values) < 1e-13] = 0.0
    is_loose = np.zeros(block.size + 1, dtype=bool)
    is_loose[:-1][is_open] = np.abs(right[rank:]).max(axis=0, initial=0) > _ROUNDING
    if is_loose[block.goal.first].any() or is_loose[block.goal.second].any():
        raise _UnchartedError
    is_known = ~is_equation & ~matrix[:, is_loose[:-1]].any(axis=1)
    levels, kept = np.vstack([values[:-1], matrix @ values[:-1]]), np.append(is_open & ~is_loose[:-1], is_known)
    residuals, limits = left[:, rank:].T @ sides, []
    for sign, ends in ((1, np.append(block.lower, rows.lower)), (-1, np.append(upper, rows.upper))):
        has_end = kept & np.isfinite(ends)
        limits += [sign * (levels[has_end] - np.outer(ends[has_end], values[-1])), sign * residuals]
    table = np.vstack(limits)
    table[np.abs(table) < _ROUNDING] = 0.0
    table = table[table[:, :-1].any(axis=1)]
    hull = np.outer([-np.inf, np.inf], np.ones(len(parameters)))
    for column, place in zip(own, places, strict=True):
        for side, sign in enumerate((-1, 1)):
            z = lp.maximize(np.where(np.arange(block.size) == column, sign, 0.0), block.lower, upper, clock)
            hull[side, place] = hull[side, place] if z is None else z[column]
    table /= np.abs(table[:, :-1]).max(axis=1, keepdims=True, initial=0)
    return Piece(block.columns[~block.is_parameter & (upper == 0)], symmetric(block.goal, values), table, hull)
