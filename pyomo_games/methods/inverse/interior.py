"""Solve a `Saddle` by an interior-point method, which ends in the middle of the solutions if there are many."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats
from pyomo_games.methods.inverse.saddle import Saddle

_MOST_ITERATIONS = 200
_SIGNS = np.array([[1.0], [-1.0]])


class Interior:
    """Each finite bound has a gap and a dual, held in two rows: lower bounds, then upper.

    `z / units` and `function * units / worth` are of size one at the start, whatever units the model has.
    """

    def __init__(self, saddle: Saddle, clock: Clock) -> None:
        self._saddle, self._clock = saddle, clock
        self._lower, self._upper, self._free = saddle.lower.copy(), saddle.upper.copy(), saddle.lower < saddle.upper
        self._bounded = np.isfinite([saddle.lower, saddle.upper]) & self._free
        self.z, self.units = saddle.start.copy(), np.ones(len(saddle.start))
        z, moves, widths = self.z, saddle.moves, saddle.upper - saddle.lower
        sizes, pieces = np.abs(z[moves]), saddle.pieces_of[0]
        typical = np.maximum(np.bincount(pieces, sizes) / np.maximum(np.bincount(pieces, sizes > 0), 1), 0)[pieces]
        typical = np.where(typical > 0, typical, sizes[sizes > 0].mean() if sizes.any() else 1.0)
        self.units[moves] = np.minimum(np.maximum(sizes, typical / 2), widths[moves])
        z[moves] = np.clip(z[moves], (saddle.lower + self.units / 4)[moves], (saddle.upper - self.units / 4)[moves])
        z[saddle.weights] = 1 / np.bincount(saddle.groups)[saddle.groups]
        self._place_unknowns()
        self._keep_signs()
        slopes = abs(saddle.slopes(z))
        stakes = (saddle.system.magnitudes(z) * self.units)[moves]
        stakes = stakes if stakes.any() else saddle.gains.magnitudes(z)
        self.worth = float(stakes[stakes > 0].mean()) if stakes.any() else 1.0
        reach = (slopes[saddle.prices][:, moves] @ self.units[moves]) if sizes.size else 0.0
        self.units[saddle.prices], self.units[saddle.regrets] = self.worth / np.where(reach, reach, 1.0), self.worth
        z[saddle.prices] = (self.units * self._bounded[0])[saddle.prices]
        z[saddle.regrets] = -np.inf
        np.maximum.at(z[saddle.regrets], saddle.groups, saddle.gains.values(z)[saddle.contested] + self.worth)
        self._factors = self._free * self.units / self.worth
        self._values, self._slopes = self._evaluated(z), saddle.slopes(z)
        self._duals = self._bounded * (np.maximum(_SIGNS * self._values, 0) + np.minimum(1 / self._gaps(z), 1.0))

    def _place_unknowns(self) -> None:
        """Start each near 0, at a size that moves the gains as much as their other terms, however wide its range."""
        from scipy.sparse import vstack

        saddle, z, moves, own = self._saddle, self.z, self._saddle.moves, self._saddle.unknowns
        low, high = saddle.lower[own], saddle.upper[own]
        z[own] = anchor = np.clip(0.0, low, high)
        stakes = np.append((saddle.system.magnitudes(z) * self.units)[moves], saddle.gains.magnitudes(z))
        rates = abs(vstack([saddle.slopes(z)[moves][:, own] * self.units[moves, None], saddle.gain_rates(z)]))
        units, reach = np.where(high > low, high - low, 1.0), rates.sum(axis=0)
        if stakes.any():
            natural = stakes[stakes > 0].mean() * (rates > 0).sum(axis=0) / np.where(reach > 0, reach, 1.0)
            units = np.where(reach > 0, np.minimum(units, natural), units)
        margin, self.units[own] = (high > low) * units / 4, units
        z[own] = min(
            (np.clip(anchor + k * margin, low + margin, high - margin) for k in (1, -1, 3)), key=self._convexities
        )

    def _keep_signs(self) -> None:
        """Keep an unknown on its side of 0 if the other makes a gain bend up, as a rising demand curve does."""
        values = self.z[self._saddle.unknowns].copy()
        least = self._convexities(values)
        for column in np.flatnonzero((self._lower < 0) & (self._upper > 0) & (np.arange(len(self.z)) < len(values))):
            if self._convexities(np.where(np.arange(len(values)) == column, -values, values)) > least:
                (self._lower if values[column] > 0 else self._upper)[column] = 0.0
        self.z[self._saddle.unknowns] = values

    def _convexities(self, values: Floats) -> tuple[int, int]:
        """In how many moves the gains bend the wrong way at these unknowns, and in how many not at all."""
        self.z[self._saddle.unknowns] = values
        bends = self._saddle.slopes(self.z).diagonal()[self._saddle.moves]
        return int(np.sum(bends < 0)), int(np.sum(bends == 0))

    def _evaluated(self, z: Floats) -> Floats:
        return self._saddle.system.values(z) * self._factors

    def _gaps(self, z: Floats) -> Floats:
        return np.where(self._bounded, [z - self._lower, self._upper - z] / self.units, 1.0)

    def _product(self, z: Floats, duals: Floats) -> float:
        return float((self._gaps(z) * duals).sum() / max(1, self._bounded.sum()))

    def _merit(self, z: Floats, values: Floats, duals: Floats) -> float:
        return float(np.sqrt(np.mean((values - duals[0] + duals[1]) ** 2))) + self._product(z, duals)

    @property
    def has_converged(self) -> bool:
        """Whether the point is near a solution."""
        return self._merit(self.z, self._values, self._duals) < 1e-6

    def solve(self) -> Floats:
        """The last point, once no step gains. What it proves is for the caller to work out."""
        with np.errstate(all="ignore"):
            slow = 0
            for _ in range(_MOST_ITERATIONS):
                self._clock.check()
                merit = self._merit(self.z, self._values, self._duals)
                if not self._product(self.z, self._duals) + 1e-6 * merit > 1e-19 or not self._step(merit):
                    break
                slow = (slow + 1) * (merit < 1e-10 and self._merit(self.z, self._values, self._duals) > 0.7 * merit)
                if slow == 2:
                    break
        return self.z

    def _step(self, merit: float) -> bool:
        z, duals, gaps = self.z, self._duals, self._gaps(self.z)
        try:
            solve = self._solver((duals / gaps).sum(axis=0))
        except (RuntimeError, np.linalg.LinAlgError):
            return False

        def direction(products: Any) -> tuple[Floats, Floats, float]:
            """The Newton step that aims each gap times its dual at `products`, and how much of it stays inside."""
            step = solve((_SIGNS * products * self._bounded / gaps).sum(axis=0) - self._values)
            change = self._bounded * (products - duals * _SIGNS * step) / gaps - duals
            shrinks = np.maximum(-_SIGNS * step / gaps, -change / duals)[self._bounded]
            return step, change, min(1.0, 0.995 / max(shrinks.max(initial=0), 1e-300))

        product, (step, change, length) = self._product(z, duals), direction(0.0)
        ratio = self._product(z + length * step * self.units, duals + length * change) / (product or 1.0)
        # The products must not vanish before the equations hold, or the point is stuck at its bounds.
        centre = min(max(ratio**3 * product, 1e-4 * product, 1e-2 * (merit - product) * (merit > 1e-11)), 0.9 * product)
        return self._advance(*direction(centre - _SIGNS * step * change * length), 0.1, merit) or self._advance(
            *direction(max(centre, 0.5 * product)), 1e-7, merit
        )

    def _advance(self, step: Floats, change: Floats, length: float, shortest: float, merit: float) -> bool:
        """Go as far as lowers the merit, and keeps the gains bending down."""
        moves = self._saddle.moves
        while length >= shortest:
            z, duals = self.z + length * step * self.units, self._duals + length * change
            values = self._evaluated(z)
            if self._merit(z, values, duals) <= (1 - 1e-3 * length) * merit and self._gaps(z).min() > 0:
                slopes = self._saddle.slopes(z)
                if not np.any((slopes.diagonal()[moves] < 0) & (self._slopes.diagonal()[moves] > 0)):
                    self.z, self._values, self._duals, self._slopes = z, values, duals, slopes
                    return True
            length /= 2
        return False

    def _solver(self, diagonal: Floats) -> Callable[[Floats], Floats]:
        """The witnesses meet only in the unknowns. So each is eliminated alone, which leaves a small dense system."""
        from scipy.sparse import diags_array
        from scipy.sparse.linalg import splu

        count = self._saddle.unknowns.stop
        matrix = diags_array(self._factors) @ self._slopes @ diags_array(self.units * self._free)
        matrix = (matrix + diags_array(diagonal + 1e-13 + ~self._free)).tocsr()
        top, corner = matrix[:count, count:], matrix[:count, :count].toarray()
        if matrix.shape[0] == count:
            return lambda right: np.linalg.lstsq(corner, right, rcond=None)[0]
        blocks = splu(inner := matrix[count:, count:].tocsc())
        follows = _solved_by_blocks(inner, blocks, matrix[count:, :count])
        inverse = np.linalg.inv(corner - (top @ follows).toarray())

        def once(right: Floats) -> Floats:
            rest = blocks.solve(right[count:])
            first = inverse @ (right[:count] - top @ rest)
            return np.concatenate([first, rest - follows @ first])

        return lambda right: (step := once(right)) + once(right - matrix @ step)


def _solved_by_blocks(matrix: Any, factors: Any, right: Any) -> Any:
    """The sparse solution of `matrix @ x == right`. Columns that touch different blocks share one solve."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    (count, labels), entries = connected_components(matrix, directed=False), right.tocoo()
    touches = csr_array((np.ones(entries.nnz), (labels[entries.row], entries.col)), shape=(count, right.shape[1]))
    colours = np.zeros(right.shape[1], dtype=np.int64)
    for column, meets in enumerate((touches.T @ touches).toarray() > 0):
        colours[column] = np.setdiff1d(np.arange(column + 1), colours[:column][meets[:column]])[0]
    packed = np.zeros((len(labels), colours.max() + 1), order="F")
    np.add.at(packed, (entries.row, colours[entries.col]), entries.data)
    pattern = touches[labels]
    rows = np.repeat(np.arange(len(labels)), np.diff(pattern.indptr))
    pattern.data = factors.solve(packed)[rows, colours[pattern.indices]]
    return pattern
