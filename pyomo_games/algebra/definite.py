"""Prove that a large sparse matrix is positive semidefinite, block by block."""

import numpy as np

from pyomo_games.algebra.forms import Floats, Ints
from pyomo_games.algebra.stack import sums

_MOST_DENSE = 600
# An eigenvalue this small beside the sum of a row cannot be told from 0.
_ROUNDING = 1e-14


def least_curvatures(rows: Ints, columns: Ints, values: Floats, size: int) -> Floats:
    """A diagonal that can be taken from a matrix and leave it semidefinite. It is NaN in the blocks that are not.

    The matrix is that of the triplets plus its transpose.
    """
    is_own = rows == columns
    diagonal = 2 * sums(rows[is_own], values[is_own], size)
    keys, places = np.unique(
        (np.minimum(rows, columns) * size + np.maximum(rows, columns))[~is_own], return_inverse=True
    )
    values = sums(places, values[~is_own], len(keys))
    (rows, columns), values = np.divmod(keys[values != 0], max(size, 1)), values[values != 0]
    least = diagonal - sums(rows, np.abs(values), size) - sums(columns, np.abs(values), size)
    if np.all(least >= 0):
        return least
    labels = _components(rows, columns, size)
    # With a unit diagonal the test does not depend on the variables' units.
    with np.errstate(all="ignore"):
        values = values / np.sqrt(diagonal[rows] * diagonal[columns])
    is_hopeless = np.isin(labels, np.concatenate([labels[~(diagonal >= 0)], labels[rows[~(np.abs(values) < 1.001)]]]))
    is_open = np.isin(labels, labels[~(least >= 0)]) & ~is_hopeless
    least[is_hopeless] = np.nan
    norms = 1 + sums(rows, np.abs(values), size) + sums(columns, np.abs(values), size)
    counts = np.bincount(labels, minlength=size)[labels]
    for count in np.unique(counts[is_open]).tolist():
        members = np.flatnonzero(is_open & (counts == count))
        members = members[np.argsort(labels[members], kind="stable")]
        place = np.full(size, -1)
        place[members] = np.arange(len(members))
        inside = place[rows] >= 0
        noise = _ROUNDING * norms[members].reshape(-1, count).max(axis=1)
        lowest = _lowest(place[rows[inside]], place[columns[inside]], values[inside], noise, count)
        lowest = np.where(lowest >= -noise, np.maximum(lowest - noise, 0.0), np.nan)
        least[members] = np.repeat(lowest, count) * diagonal[members]
    return least


def _components(rows: Ints, columns: Ints, size: int) -> Ints:
    """For each index the least one that entries join it to."""
    labels = np.arange(size)
    while (apart := labels[rows] != labels[columns]).any():
        rows, columns = rows[apart], columns[apart]
        ends = labels[rows], labels[columns]
        np.minimum.at(labels, np.maximum(*ends), np.minimum(*ends))
        while not np.array_equal(above := labels[labels], labels):
            labels = above
    return labels


def _lowest(rows: Ints, columns: Ints, values: Floats, noise: Floats, count: int) -> Floats:
    """A bound from below on the eigenvalues of each of some equal blocks with a unit diagonal, or NaN.

    It may be too high by each block's `noise`.
    """
    blocks = len(noise)
    if count <= _MOST_DENSE or len(values) > blocks * count**2 / 20:
        matrices = np.tile(np.eye(count), (blocks, 1, 1))
        matrices[rows // count, columns % count, rows % count] = values
        return np.linalg.eigvalsh(matrices, "L")[:, 0].astype(float)
    from scipy.sparse import csc_array, diags_array
    from scipy.sparse.linalg import splu

    half = csc_array((values, (rows, columns)), shape=(blocks * count,) * 2)
    shifted = (half + half.T + diags_array(np.repeat(1 + noise, count))).tocsc()
    try:
        factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return np.full(blocks, np.nan)
    # With all its pivots on the diagonal this is Cholesky's method, which succeeds only on a definite matrix.
    is_sound = (factors.U.diagonal()[factors.perm_c] > 0) & (factors.perm_r == factors.perm_c)
    return np.where(is_sound.reshape(blocks, count).all(axis=1), 0.0, np.nan)
