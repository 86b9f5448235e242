"""Shrink a box around the equilibria of a two-player bilinear game, by linear programming."""

from dataclasses import dataclass

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats, Ints
from pyomo_games.engines.warm import WarmLP, own_thread_pool
from pyomo_games.traits.traits import Traits

_PENALTY = 1e4
_MARGIN = 1e-7


@dataclass(frozen=True)
class Box:
    """Bounds on the expected value of each of the game's variables."""

    lower: Floats
    upper: Floats

    def halves(self, column: int) -> list["Box"]:
        """The two halves along a variable."""
        middle, here = (self.lower[column] + self.upper[column]) / 2, np.arange(len(self.lower)) == column
        return [
            Box(self.lower, np.where(here, middle, self.upper)),
            Box(np.where(here, middle, self.lower), self.upper),
        ]


class Contraction:
    """One programme holds both hulls, McCormick's relaxation of each product of two decisions, and for each
    player that it earns no less than by any listed strategy. Every equilibrium of the lists satisfies it.
    """

    def __init__(self, traits: Traits, slopes: list[tuple[Floats, Ints, Ints, Floats]], clock: Clock) -> None:
        self._players, self._clock, size = traits.game.players, clock, traits.game.box.size
        self._bases, self._products = [], []
        for member, (base, own, other, value) in zip(self._players, slopes, strict=True):
            self._bases.append(np.zeros(size))
            self._bases[-1][member.columns] = base
            self._products.append(np.zeros((size, size)))
            self._products[-1][member.start + own, other] = value

    def contract(self, points: list[Floats], conditions: Floats, box: Box) -> tuple[Box, int] | None:
        """A smaller box with the variable whose products are loosest, or None if the box holds no equilibrium.

        `conditions` are rows over a one and the game's variables, which are at least 0 at the equilibria sought.
        """
        least = np.concatenate([rows.min(axis=0) for rows in points])
        span = np.concatenate([np.ptp(rows, axis=0) for rows in points])
        lower, upper = np.maximum(box.lower, least), np.minimum(box.upper, least + span)
        if np.any(lower > upper):
            return None
        free = np.flatnonzero(span > 0)
        weights = sum((np.abs(matrix) + np.abs(matrix.T))[np.ix_(free, free)] for matrix in self._products)
        first, second = np.nonzero(np.triu(weights))
        if not len(first):
            return Box(lower, upper), -1
        # The programme's variables are the free decisions scaled to [0, 1], their products, and the hulls' weights.
        width = len(free) + len(first) + sum(len(rows) for rows in points)
        fixed = [
            *self._hull_rows(points, least, span, free, width),
            *self._reply_rows(points, least, span, free, first, second),
        ]
        fixed.append((conditions[:, 1:][:, free] * span[free], -conditions[:, 0] - conditions[:, 1:] @ least))
        low, high = (lower - least)[free] / span[free], (upper - least)[free] / span[free]
        with own_thread_pool():
            for _ in range(4):
                before = (high - low).sum()
                program = _Relaxation([*fixed, _mccormick(low, high, first, second)], low, high, width)
                if not program.tighten(np.union1d(first, second), self._clock):
                    return None
                low, high = program.lower[: len(free)], program.upper[: len(free)]
                if (high - low).sum() > 0.85 * before:
                    break
        lower[free], upper[free] = least[free] + low * span[free], least[free] + high * span[free]
        looseness = (high - low) * (weights @ ((high - low) * span[free])) * span[free]
        loosest = int(looseness.argmax())
        return Box(lower, upper), int(free[loosest]) if (high - low)[loosest] > 0.05 and looseness.any() else -1

    def _hull_rows(
        self, points: list[Floats], least: Floats, span: Floats, free: Ints, width: int
    ) -> list[tuple[Floats, Floats]]:
        blocks, place = [], width - sum(len(rows) for rows in points)
        for member, rows in zip(self._players, points, strict=True):
            mine = np.flatnonzero((free >= member.start) & (free < member.stop))
            matrix = np.zeros((len(mine) + 1, width))
            matrix[np.arange(len(mine)), mine] = -1
            matrix[:-1, place : place + len(rows)] = (
                (rows[:, free[mine] - member.start] - least[free[mine]]) / span[free[mine]]
            ).T
            matrix[-1, place : place + len(rows)] = 1
            sides = (np.arange(len(matrix)) == len(mine)) * 1.0
            blocks += [(matrix, sides), (-matrix, -sides)]
            place += len(rows)
        return blocks

    def _reply_rows(
        self, points: list[Floats], least: Floats, span: Floats, free: Ints, first: Ints, second: Ints
    ) -> list[tuple[Floats, Floats]]:
        blocks = []
        for member, rows, base, matrix in zip(self._players, points, self._bases, self._products, strict=True):
            # Measured from `least`, a player earns x' (slope + scaled y), and a listed strategy the same for its own x.
            slope, scaled = (base + matrix @ least) * span, (matrix * np.outer(span, span))[np.ix_(free, free)]
            listed = np.zeros((len(rows), len(span)))
            listed[:, member.columns] = rows - least[member.columns]
            listed = listed[:, free] / span[free]
            products = np.tile(scaled[first, second] + scaled[second, first], (len(rows), 1))
            unit = (np.abs(base) + np.abs(matrix) @ (np.abs(least) + span)) @ span or 1.0
            blocks.append((np.hstack([slope[free] - listed @ scaled, products]) / unit, listed @ slope[free] / unit))
        return blocks


def _mccormick(low: Floats, high: Floats, first: Ints, second: Ints) -> tuple[Floats, Floats]:
    """The rows `sign * (x - a) * (y - b) >= 0` at each corner of the box, in the product's variable."""
    count, matrices, sides = len(first), [], []
    for a, b, sign in ((low, low, 1), (high, high, 1), (low, high, -1), (high, low, -1)):
        matrix = np.hstack([np.zeros((count, len(low))), np.eye(count)])
        matrix[np.arange(count), first], matrix[np.arange(count), second] = -b[second], -a[first]
        matrices.append(sign * matrix)
        sides.append(-sign * a[first] * b[second])
    return np.vstack(matrices), np.concatenate(sides)


class _Relaxation:
    """Rows `matrix @ x >= sides` on a box. They may be missed at a price, so that there is always a dual."""

    def __init__(self, blocks: list[tuple[Floats, Floats]], low: Floats, high: Floats, width: int) -> None:
        matrix = np.vstack([np.pad(block, ((0, 0), (0, width - block.shape[1]))) for block, _ in blocks])
        sides = np.concatenate([side for _, side in blocks])
        scale = np.maximum(np.abs(matrix).max(axis=1, initial=0), np.abs(sides)) + 1e-300
        # A row whose terms have cancelled is mere rounding.
        useful = np.abs(matrix).max(axis=1, initial=0) > 1e-5
        self._matrix, self._sides = (matrix / scale[:, None])[useful], (sides / scale)[useful]
        self.lower, self.upper = np.zeros(width), np.ones(width)
        self.lower[: len(low)], self.upper[: len(low)] = low, high
        self._program = WarmLP(np.append(self.lower, 0.0), np.append(self.upper, np.inf))
        self._program.add_rows(np.column_stack([self._matrix, np.ones(len(self._sides))]), self._sides, np.inf)

    def tighten(self, columns: Ints, clock: Clock) -> bool:
        """Move these variables' bounds as far as the duals, rechecked here, prove. False if nothing is left."""
        reached = np.zeros((2, len(self.lower)), dtype=bool)
        for side, (sign, bounds) in enumerate(((1.0, self.upper), (-1.0, self.lower))):
            for column in columns.tolist():
                if reached[side, column]:
                    continue
                clock.check()
                costs = np.append(sign * (np.arange(len(bounds)) == column), -_PENALTY)
                if (answer := self._program.maximize(costs)) is None:
                    continue
                x, prices = answer[0][:-1], np.abs(answer[1])
                reached |= [x >= self.upper - 0.01, x <= self.lower + 0.01]
                reduced = costs[:-1] + prices @ self._matrix
                most = np.maximum(reduced * self.lower, reduced * self.upper).sum() - prices @ self._sides
                bounds[column] = sign * min(sign * bounds[column], most + _MARGIN * (1 + 1e-2 * prices.sum()))
                if self.lower[column] > self.upper[column]:
                    return False
        return True
