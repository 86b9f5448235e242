"""Recognise linear conditions as those of one convex program, and solve that.

They are if weights make their matrix symmetric. The program is then the game's weighted potential, or the welfare of
price takers. Variables of positive weight are its own, and the others are its multipliers: prices, the players'
multipliers, and a rival's decisions in a zero-sum game. A long sum such as a market's total stays one unknown.
"""

from typing import Any

import numpy as np

from pyomo_games.algebra.forms import Flags, Floats
from pyomo_games.engines.convex import ConvexProgram, minimize_convex
from pyomo_games.methods.continuous.scaled import Scaled

_DEEPEST = 8
# A sum is written out where it is used if that makes at most this many times the entries.
_GROWTH = 10


class NoProgramError(Exception):
    """The conditions are not those of a convex program."""


def solve_as_program(problem: Scaled) -> Floats | None:
    """A point near a solution, or None if the program seems to have no minimum. Raises `NoProgramError`."""
    from scipy.sparse import diags_array

    free = problem.lower < problem.upper
    z, count = np.where(free, 0.0, problem.lower), int(free.sum())
    jacobian = problem.system.jacobian(z)
    kept = np.flatnonzero(np.append(free, np.ones(jacobian.total - len(z), dtype=bool)))
    matrix = _with_few_sums(jacobian.sparse[kept][:, kept], int(free[: problem.decisions].sum()), count)
    if matrix is None or (weights := _symmetrising(matrix)) is None:
        raise NoProgramError
    spare = len(weights) - count
    units = problem.units[free]
    units = np.append(units, abs(matrix[count:, :count]).multiply(units).max(axis=1).toarray() if spare else [])
    lower = np.append(problem.lower[free], np.full(spare, -np.inf)) / units
    upper = np.append(problem.upper[free], np.full(spare, np.inf)) / units
    found = _saddle_point(
        (diags_array(weights * units) @ matrix @ diags_array(units)).tocsr(),
        weights * units * np.append(problem.system.values(z)[free], np.zeros(spare)),
        (lower, upper),
        (weights > 0) & (np.arange(len(weights)) < count),
        problem,
    )
    if found is None:
        return None
    z[free] = (found * units)[:count]
    return np.clip(z, problem.lower, problem.upper)


def _with_few_sums(matrix: Any, decisions: int, size: int) -> Any | None:
    """The Jacobian with only the long sums left, and those only in the decisions' rows. None if they nest too deep."""
    from scipy.sparse import eye_array, vstack

    for _ in range(_DEEPEST):
        matrix.eliminate_zeros()
        total = matrix.shape[0]
        if total == size:
            return matrix
        # Each sum in terms of the other unknowns.
        parts = (matrix + eye_array(total, format="csr"))[size:]
        lengths, uses = np.diff(parts.indptr), np.bincount(matrix.indices, minlength=total)[size:] - 1
        is_short = lengths * uses <= _GROWTH * (lengths + uses)
        is_short &= abs(parts[:, size:]) @ is_short == 0
        if is_short.any():
            gone = np.flatnonzero(is_short)
            rest = np.delete(np.arange(total), size + gone)
            matrix = (matrix[rest][:, rest] + matrix[rest][:, size + gone] @ parts[gone][:, rest]).tocsr()
            continue
        below = vstack([matrix[decisions:size], parts], format="csr")[:, size:]
        if not below.nnz:
            return matrix
        if lengths[below.indices].sum() > _GROWTH * matrix.nnz:
            return None
        matrix = vstack([matrix[:decisions], matrix[decisions:] + below @ matrix[size:]], format="csr")
    return None


def _symmetrising(matrix: Any) -> Floats | None:
    """Factors for the rows that make the matrix symmetric, with 1 for the first of each connected part."""
    from scipy.sparse import csr_array, vstack
    from scipy.sparse.csgraph import breadth_first_order, connected_components

    mirror, size = matrix.T.tocsr(), matrix.shape[0]
    matrix.sort_indices()
    mirror.sort_indices()
    if not (size and np.array_equal(matrix.indptr, mirror.indptr) and np.array_equal(matrix.indices, mirror.indices)):
        return None
    firsts = np.unique(connected_components(matrix, directed=False)[1], return_index=True)[1]
    graph = vstack([matrix, csr_array((np.ones(len(firsts)), firsts, [0, len(firsts)]), shape=(1, size))], format="csr")
    graph.resize(size + 1, size + 1)
    parents = np.append(breadth_first_order(graph, size)[1][:size], size)
    rows, weights = np.repeat(np.arange(size), np.diff(matrix.indptr)), np.ones(size + 1)
    in_tree = matrix.indices == parents[rows]
    weights[rows[in_tree]] = mirror.data[in_tree] / matrix.data[in_tree]
    with np.errstate(all="ignore"):
        while (parents < size).any():
            weights, parents = weights * weights[parents], parents[parents]
        ratios = weights[rows] * matrix.data / (weights[matrix.indices] * mirror.data)
    return weights[:size] if np.all(np.abs(ratios - 1) <= 1e-9) else None


def _saddle_point(
    matrix: Any, costs: Floats, bounds: tuple[Floats, Floats], is_own: Flags, problem: Scaled
) -> Floats | None:
    """Minimise `z' matrix z / 2 + costs z` in the own variables, and maximise it in the others.

    Each of the others gives a row, whose multiplier is its distance from a bound. One that is curved also gives a
    variable (Dorn's dual), and one between two bounds a slack, at the price of their distance.
    """
    from scipy.sparse import block_diag, csr_array, eye_array, hstack

    own, other = np.flatnonzero(is_own), np.flatnonzero(~is_own)
    if not len(own) or np.any(matrix.diagonal() * np.where(is_own, 1, -1) < 0):
        raise NoProgramError
    lower, upper = bounds[0][other], bounds[1][other]
    anchors = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))
    bends = matrix[other][:, other]
    curved, boxed = np.flatnonzero(np.diff(bends.indptr)), np.flatnonzero(np.isfinite(upper - lower))
    slacks = -eye_array(len(other), format="csr")[:, boxed]
    rows = hstack([matrix[other][:, own], bends[:, curved], slacks], format="csr")
    hessian = block_diag([matrix[own][:, own], -bends[curved][:, curved], csr_array((len(boxed),) * 2)], format="csr")
    slopes = np.concatenate([costs[own], np.zeros(len(curved)), upper[boxed]]) + anchors @ rows
    least = np.concatenate([bounds[0][own], np.full(len(curved), -np.inf), np.zeros(len(boxed))])
    most = np.concatenate([bounds[1][own], np.full(len(curved) + len(boxed), np.inf)])
    sides = -costs[other]
    # PIQP's tolerances are partly absolute, so costs and quantities are brought near one.
    price, amount = _typical(slopes), _typical(np.concatenate([sides, least, most]))
    amount = min(amount, price / _typical(hessian.data)) if hessian.nnz else amount
    ends = (
        np.where(np.isfinite(lower), -np.inf, sides / amount),
        np.where(np.isinf(lower) & np.isfinite(upper), np.inf, sides / amount),
    )
    program = ConvexProgram(hessian * (amount / price), slopes / price, least / amount, most / amount, rows, *ends)
    if (found := minimize_convex(program, problem.clock)) is None:
        return None
    z = np.zeros(len(costs))
    z[own], z[other] = found[0][: len(own)] * amount, anchors + found[1] * price
    return z if np.isfinite(z).all() else None


def _typical(values: Floats) -> float:
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return float(np.median(sizes)) if len(sizes) else 1.0
