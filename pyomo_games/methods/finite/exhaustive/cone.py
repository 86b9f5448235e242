"""The double description method, in exact integers."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.exact import Wholes, echelon, has_near_zero, in_lowest_terms
from pyomo_games.algebra.forms import Flags, Ints

Bits = NDArray[np.uint64]
_CHUNK = 2_000_000
_ONES = np.array([byte.bit_count() for byte in range(256)], dtype=np.uint8)


class TooManyRaysError(Exception):
    """A cone has more extreme rays, or takes more comparisons, than it was allowed."""


def packed(flags: Flags) -> Bits:
    """Each row of flags as words of 64 bits."""
    padded = np.pad(flags, ((0, 0), (0, -flags.shape[1] % 64 if flags.shape[1] else 64)))
    return np.ascontiguousarray(np.packbits(padded, axis=1, bitorder="little")).view(np.uint64)


def _count_bits(words: Bits) -> NDArray[np.uint8]:
    """The number of ones in each word. NumPy has its own count from version 2."""
    count = getattr(np, "bitwise_count", None)
    ones: NDArray[np.uint8] = count(words) if count else _ONES[words[..., None].view(np.uint8)].sum(-1, dtype=np.uint8)
    return ones


class Cone:
    """A pointed cone of the given dimension, by its extreme rays.

    A row of `rays` holds any linear functions' values on a ray, among them those of the constraints
    still to come. `tight` says which constraints so far hold with equality on each ray.
    """

    def __init__(self, rays: Wholes, tight: Flags, dimension: int, most: int, clock: Clock) -> None:
        self.rays, self.tight, self.dimension = rays, tight, dimension
        self._most, self._clock = most, clock
        #: Whether a cut of rounded numbers has passed so close to a ray that the exact ones may meet it.
        self.is_fragile = False

    def watch(self, column: int, weights: int, size: int) -> None:
        """Before a cut of payoffs that were rounded beside `size`. The first `weights` columns are probabilities."""
        self.is_fragile |= bool(size) and has_near_zero(self.rays[:, column], self.rays[:, :weights].sum(axis=1) * size)

    def cut(self, column: int, equality: bool = False, allowed: Callable[[Flags], Flags] | None = None) -> None:
        """Intersect with `column >= 0`, or `== 0`.

        `allowed` keeps only rays with certain sets of tight constraints. What it allows must be a union of
        faces: then whatever lies between two discarded rays would be discarded too.
        """
        values = self.rays[:, column]
        positive, negative = np.flatnonzero(values > 0), np.flatnonzero(values < 0)
        first, second = self._edges(positive, negative, allowed)
        kept = np.flatnonzero(values == 0 if equality else values >= 0)
        tight, old = self._shared(first, second), np.column_stack([self.tight[kept], values[kept] == 0])
        if allowed is not None:
            kept, old = kept[allowed(old)], old[allowed(old)]
        if len(first) + len(kept) > self._most:
            raise TooManyRaysError
        crossings = self.rays[second] * values[first, None] - self.rays[first] * values[second, None]
        self.rays, self.tight = np.vstack([self.rays[kept], in_lowest_terms(crossings)]), np.vstack([old, tight])

    def lift(self, columns: slice) -> None:
        """Add a variable `v`, turn each of the columns `c` into `v - c`, and require the first to be at least 0."""
        rays = self.rays.copy()
        rays[:, columns] = rays[:, columns.start, None] - rays[:, columns]
        upward = np.zeros((1, rays.shape[1]), dtype=object)
        upward[:, columns] = 1
        tight = np.pad(self.tight, ((0, 1), (0, 1)), constant_values=True)
        tight[-1, -1] = False
        self.rays, self.tight, self.dimension = np.vstack([rays, upward]), tight, self.dimension + 1

    def _shared(self, first: Ints, second: Ints) -> Flags:
        """The constraints that are tight where pairs of rays cross the new one."""
        return np.column_stack([self.tight[first] & self.tight[second], np.ones(len(first), dtype=bool)])

    def _edges(self, positive: Ints, negative: Ints, allowed: Callable[[Flags], Flags] | None) -> tuple[Ints, Ints]:
        """The pairs of rays that span a face of dimension two: no third ray is tight wherever both are."""
        bits = packed(self.tight)
        # A ray with no more tight constraints than it needs is adjacent to any that shares all but one.
        simple = self.tight.sum(axis=1) == self.dimension - 1
        firsts, seconds, work = [np.zeros(0, dtype=np.int64)], [np.zeros(0, dtype=np.int64)], 0
        for first, second in self._near_pairs(bits, simple, positive, negative):
            if allowed is not None:
                wanted = allowed(self._shared(first, second))
                first, second = first[wanted], second[wanted]
            adjacent = simple[first] | simple[second]
            doubtful = np.flatnonzero(~adjacent)
            work += len(doubtful) * bits.size + 50 * len(first)
            if work > 2_000 * self._most**1.25:
                raise TooManyRaysError
            for part in _chunks(doubtful, bits.size):
                self._clock.check()
                common = (bits[first[part]] & bits[second[part]])[:, None, :]
                adjacent[part] = ((bits & common) == common).all(axis=2).sum(axis=1) == 2
            firsts.append(first[adjacent])
            seconds.append(second[adjacent])
        return np.concatenate(firsts), np.concatenate(seconds)

    def _near_pairs(self, bits: Bits, simple: Flags, positive: Ints, negative: Ints) -> Iterator[tuple[Ints, Ints]]:
        """The pairs that share enough tight constraints to be adjacent."""
        groups = [(positive, negative)]
        if len(positive) * len(negative) > 500_000 and bits.shape[1] == 1:
            yield self._simple_pairs(bits[:, 0], positive[simple[positive]], negative[simple[negative]])
            groups = [
                (positive[~simple[positive]], negative),
                (positive[simple[positive]], negative[~simple[negative]]),
            ]
        for ones, others in groups:
            for part in _chunks(ones, len(others) * bits.shape[1]):
                self._clock.check()
                shared = _count_bits(bits[part, None, :] & bits[others])
                counts = shared[:, :, 0] if bits.shape[1] == 1 else shared.sum(axis=2)
                first, second = np.nonzero(counts >= max(0, self.dimension - 2))
                yield part[first], others[second]

    def _simple_pairs(self, words: Bits, positive: Ints, negative: Ints) -> tuple[Ints, Ints]:
        """Simple rays meet where dropping one tight constraint from each leaves the same set."""

        def edges_of(rays: Ints) -> tuple[Ints, Any]:
            row, bit = np.nonzero(self.tight[rays])
            return rays[row], words[rays[row]] ^ (np.uint64(1) << bit.astype(np.uint64))

        (first, keys), (second, others) = edges_of(positive), edges_of(negative)
        _, left, right = np.intersect1d(keys, others, return_indices=True)
        return first[left], second[right]


def _chunks(items: Ints, cost: int) -> list[Ints]:
    step = max(1, _CHUNK // max(1, cost))
    return [items[start : start + step] for start in range(0, len(items), step)]


def facet_values(points: Wholes, most: int, clock: Clock) -> tuple[Wholes, list[int]]:
    """For each facet of the cone that some points span, a function's value at each point; and a basis among them."""
    rays, pivots = echelon(points.T)
    cone = Cone(rays, ~np.eye(len(pivots), dtype=bool), len(pivots), most, clock)
    for column in sorted(set(range(len(points))) - set(pivots)):
        cone.cut(column)
    return cone.rays, pivots


def facets(points: Wholes, most: int, clock: Clock) -> tuple[Flags, int]:
    """Which points lie on each of those facets, with a row for each point, and the cone's dimension."""
    values, basis = facet_values(points, most, clock)
    return (values == 0).T, len(basis)
