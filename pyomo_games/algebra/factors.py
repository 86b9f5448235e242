"""Solve the linear systems of Newton's method, densely or by SuperLU."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from pyomo_games.algebra.forms import Flags, Floats, Ints

Solve = Callable[[Floats], Floats]

#: Up to this size dense algebra is faster, and spares the second that importing scipy takes.
MOST_DENSE = 250
_ACCURATE = 1e-11
_USABLE = 1e-6
_MOST_REFINEMENTS = 6


class Orderings:
    """Remembers an order of pivots, since finding one takes as long as using it."""

    def __init__(self) -> None:
        self._ranks: Ints | None = None

    def get(self, kept: Flags) -> Ints | None:
        """An order for these unknowns, if they are nearly those of the last one found. New ones go last."""
        if self._ranks is None:
            return None
        was_kept, count = self._ranks < len(kept), kept.sum()
        if np.sum(kept & ~was_kept) > 2 * np.sqrt(count) or np.sum(was_kept & ~kept) > count / 10:
            return None
        return np.argsort(self._ranks[kept], kind="stable")

    def put(self, kept: Flags, order: Ints) -> None:
        """Remember one."""
        self._ranks = np.full(len(kept), len(kept))
        self._ranks[np.flatnonzero(kept)[order]] = np.arange(len(order))


def dense_solver(matrix: Floats) -> Solve:
    """A singular matrix gives NaN."""
    sizes = np.abs(matrix).sum(axis=1) + 1e-300
    matrix = matrix / sizes[:, None]

    def solve(right: Floats) -> Floats:
        try:
            return np.asarray(np.linalg.solve(matrix, right / sizes), dtype=float)
        except np.linalg.LinAlgError:
            return np.full(len(right), np.nan)

    return solve


class SparseSolver:
    """Takes its pivots from the diagonal, in an order that keeps the factors sparse.

    That is stable enough for the matrix of a monotone problem with a little added to its diagonal. Each solution is
    refined and checked. If it stays poor, or without `orderings`, the pivots are chosen by size.
    """

    def __init__(self, matrix: Any, kept: Flags, orderings: Orderings | None) -> None:
        self._matrix, self._sizes, self._is_careful = matrix, abs(matrix), False
        self._solve: Solve = _no_solution
        if not matrix.diagonal().all() and _lacks_pivots(matrix):
            self._is_careful = True
            return
        if orderings is not None:
            with suppress(RuntimeError):
                self._solve = _on_the_diagonal(matrix, kept, orderings)
                return
        self._take_care()

    def _take_care(self) -> None:
        from scipy.sparse import diags_array
        from scipy.sparse.linalg import splu

        self._is_careful, sizes = True, self._sizes.sum(axis=1) + 1e-300
        try:
            # A low threshold keeps a dense row from becoming an early pivot, which would fill the factors.
            factors = splu((diags_array(1 / sizes) @ self._matrix).tocsc(), diag_pivot_thresh=1e-3)
            self._solve = lambda right: factors.solve(right / sizes)
        except RuntimeError:
            self._solve = _no_solution

    def __call__(self, right: Floats) -> Floats:
        """The solution. A singular matrix gives NaN."""
        step, error = self._refined(right)
        if not error <= _USABLE and not self._is_careful:
            self._take_care()
            step, error = self._refined(right)
        return step

    def _refined(self, right: Floats) -> tuple[Floats, float]:
        step, residual = np.zeros(len(right)), right
        best, least = np.full(len(right), np.nan), np.inf
        for _ in range(_MOST_REFINEMENTS):
            step = step + self._solve(residual)
            residual = right - self._matrix @ step
            sizes = self._sizes @ (np.abs(step) + 1e-4 * np.abs(step).max()) + np.abs(right)
            error = float((np.abs(residual) / (sizes + 1e-300)).max())
            has_stalled = not error < least / 4
            if error < least:
                best, least = step, error
            if has_stalled or error <= _ACCURATE:
                break
        return best, least


def _lacks_pivots(matrix: Any) -> bool:
    """Whether its zeros alone make a matrix singular. On such a one SuperLU goes astray, and prints errors."""
    from scipy.sparse.csgraph import structural_rank

    return bool(structural_rank(matrix != 0) < matrix.shape[0])


def _no_solution(right: Floats) -> Floats:
    return np.full(len(right), np.nan)


def _on_the_diagonal(matrix: Any, kept: Flags, orderings: Orderings) -> Solve:
    order = orderings.get(kept)
    if order is None:
        size = matrix.shape[0]
        is_dense = np.diff(matrix.indptr) + np.bincount(matrix.indices, minlength=size) > 10 * np.sqrt(size)
        rest = np.flatnonzero(~is_dense)
        # The search for an order takes quadratic time on a dense row, such as a market's total. Those go last.
        factors = _factors(matrix[rest][:, rest] if is_dense.any() else matrix, "MMD_AT_PLUS_A")
        order = np.concatenate([rest[np.argsort(factors.perm_c)], np.flatnonzero(is_dense)])
        orderings.put(kept, order)
        if not is_dense.any():
            return factors.solve
    ordered, back = _factors(matrix[order][:, order], "NATURAL"), np.argsort(order)
    return lambda right: ordered.solve(right[order])[back]


def _factors(matrix: Any, ordering: str) -> Any:
    from scipy.sparse.linalg import splu

    return splu(matrix.tocsc(), ordering, diag_pivot_thresh=0.0, relax=1, panel_size=4, options={"SymmetricMode": True})
