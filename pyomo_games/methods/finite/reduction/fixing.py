"""Fix binary decisions that are the same in every best reply, whatever the profits are within a box."""

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats
from pyomo_games.algebra.problem import Region


def fix_decisions(
    region: Region, lower: Floats, upper: Floats, least: Floats, most: Floats, clock: Clock
) -> tuple[Floats, Floats]:
    """Tighter bounds on the best replies that lie within `lower` and `upper`, for profits from `least` to `most`.

    Item i dominates item k if it takes no more of any row and is always worth more: no best reply then
    holds k without i. So k is out if it cannot fit with its dominators, or if it loses and can always be
    dropped. And i is in if the items that it dominates cannot all be left out, or if it gains and
    always fits once they are.
    """
    rows = region.linear
    if region.nonlinear or region.size**2 * len(rows.lower) > 20_000_000:
        return lower, upper
    dense = rows.dense()
    matrix, limit = np.vstack([dense, -dense]), np.concatenate([rows.upper, -rows.lower])
    matrix, limit = matrix[np.isfinite(limit)], limit[np.isfinite(limit)][:, None]
    noise = 1e-9 * (np.abs(matrix).sum(axis=1, keepdims=True) + np.abs(limit))
    movable = region.binary & (region.lower < region.upper)
    tie = 1e-9 * max(np.abs(least).max(initial=0), np.abs(most).max(initial=0))
    dominates = (matrix[:, :, None] <= matrix[:, None, :]).all(axis=0) & (least[:, None] > most + tie)
    dominates &= movable[:, None] & movable
    itself = np.eye(region.size, dtype=bool)
    positive, negative = np.maximum(matrix, 0), np.minimum(matrix, 0)
    while True:
        clock.check()
        # Column k of each pair of arrays holds the bounds that follow from x[k] = 1, or from x[k] = 0.
        held = np.where(dominates | itself, 1.0, lower[:, None]), upper[:, None]
        left = lower[:, None], np.where(dominates.T | itself, 0.0, upper[:, None])
        impossible = [
            (low > high).any(axis=0) | (positive @ low + negative @ high > limit + noise).any(axis=0)
            for low, high in (held, left)
        ]
        can_drop = ((positive @ held[1] + negative @ held[0] - matrix <= limit - noise) | (matrix >= 0)).all(axis=0)
        can_add = ((positive @ left[1] + negative @ left[0] + matrix <= limit - noise) | (matrix <= 0)).all(axis=0)
        open_ = movable & (lower < upper)
        out = open_ & (impossible[0] | (can_drop & (most < -tie)))
        into = open_ & ~out & (impossible[1] | (can_add & (least > tie)))
        if not (out | into).any():
            return lower, upper
        lower, upper = np.where(into, 1.0, lower), np.where(out, 0.0, upper)
