"""Best replies of a player whose only constraint is one row over binary variables."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from pyomo_games.algebra.forms import Flags, Floats, Ints
from pyomo_games.algebra.problem import Region

# The recursion keeps one flag for each item and unit of capacity.
_MOST_CELLS = 20_000_000


@dataclass(frozen=True)
class Knapsack:
    """Binary `y` with `weights @ y <= capacity`, in whole numbers that are not negative.

    An item of negative weight is `flipped`: its `y` is one minus the player's variable.
    """

    weights: Ints
    capacity: int
    flipped: Flags

    @staticmethod
    def recognise(region: Region) -> Knapsack | None:
        """The region as a knapsack, if it is one that is feasible and small enough for the recursion."""
        rows = region.linear
        free = region.binary & (region.lower < region.upper)
        if region.nonlinear or len(rows.lower) != 1 or not free.all():
            return None
        if math.isfinite(rows.lower[0]) == math.isfinite(rows.upper[0]):
            return None
        weights, limit = (
            (rows.dense()[0], rows.upper[0]) if math.isfinite(rows.upper[0]) else (-rows.dense()[0], -rows.lower[0])
        )
        unit = _common_unit(weights)
        if unit is None:
            return None
        whole = np.round(weights / unit).astype(np.int64)
        room = limit / unit
        capacity = math.floor(room + 1e-12 * abs(room)) - int(whole[whole < 0].sum())
        capacity = min(capacity, int(np.abs(whole).sum()))
        if capacity < 0 or (capacity + 1) * region.size > _MOST_CELLS:
            return None
        return Knapsack(np.abs(whole), capacity, whole < 0)

    def maximize(self, profits: Floats) -> Floats:
        """The player's variables that maximise a linear payoff, by dynamic programming over capacity."""
        gains = np.where(self.flipped, -profits, profits)
        chosen = (gains > 0) & (self.weights <= self.capacity)
        items = np.flatnonzero(chosen)
        if self.weights[items].sum() > self.capacity:
            size = self.capacity + 1
            best = np.zeros(size)
            taken = np.zeros((len(items), size), dtype=bool)
            weights = self.weights[items].tolist()
            for row, (weight, gain) in enumerate(zip(weights, gains[items].tolist(), strict=True)):
                with_item, without = best[: size - weight] + gain, best[weight:]
                np.greater(with_item, without, out=taken[row, weight:])
                np.maximum(with_item, without, out=without)
            room = self.capacity
            for row in reversed(range(len(items))):
                chosen[items[row]] = taken[row, room]
                room -= weights[row] * int(taken[row, room])
        return (chosen != self.flipped).astype(float)


def _common_unit(weights: Floats) -> float | None:
    """The largest number of which all weights are whole multiples, if there is a useful one."""
    largest = float(np.abs(weights).max(initial=0))
    if not largest:
        return None
    if largest < 2**52 and not np.any(weights % 1):
        return float(np.gcd.reduce(weights.astype(np.int64))) if largest < 2**40 else None
    parts = 1
    for ratio in np.abs(weights) / largest:
        parts *= Fraction(ratio * parts).limit_denominator(10**6).denominator
        if parts > 10**6:
            return None
    multiples = weights / largest * parts
    return largest / parts if np.allclose(multiples, np.round(multiples), rtol=1e-14, atol=0) else None
