"""Branch and price on the parameters that join a part's blocks.

Each block may choose its own copy of its parameters, at a price. Whatever the prices are, the blocks' optima and that
of the parameters alone then add up to a bound. A linear programme over the points met so far sets the prices.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats
from pyomo_games.algebra.problem import LinearRows
from pyomo_games.engines.paired.ascent import Ascent
from pyomo_games.engines.paired.sheet import Sheet, Standing
from pyomo_games.engines.repeated import RepeatedLP

MOST_SEEN = 4
_MOST_ROUNDS, _MOST_NODES, _NEAR = 8, 2_000, 1e-7
Solve = Callable[[Standing, Clock], None]


@dataclass
class _Node:
    lower: Floats
    upper: Floats
    bound: float


class Linking:
    """`solve` proves the optimum of one block, or of the parameters alone."""

    def __init__(self, standing: Standing, ascent: Ascent, solve: Solve) -> None:
        self._standing, self._ascent, self._solve = standing, ascent, solve
        self._blocks, self._head = standing.sheet.blocks, standing.sheet.head
        self._seen = [np.searchsorted(self._head.columns, block.columns[block.is_parameter]) for block in self._blocks]
        self._points: list[list[Floats]] = [[] for _ in self._blocks]
        self._tried: set[bytes] = set()

    def search(self, clock: Clock) -> None:
        """Best bound first, until the gap closes or the boxes cannot be cut any more."""
        standing, left = self._standing, -math.inf
        pending = [_Node(*self._head.reach, math.inf)]
        self._remember(standing.z)
        try:
            for x in self._ascent.starts(9, clock):
                self._try(x, clock)
            for _ in range(_MOST_NODES):
                node = max(pending, key=lambda each: each.bound, default=None)
                if node is None or node.bound <= standing.floor or left == math.inf:
                    break
                halves = self._examine(node, clock)
                pending = [each for each in pending if each is not node] + [_Node(*half, node.bound) for half in halves]
                left = left if halves else max(left, node.bound)
        finally:
            standing.limit(max([left, *(node.bound for node in pending)]))

    def _remember(self, z: Floats | None) -> None:
        for block, points in zip(self._blocks, self._points, strict=True):
            points += [] if z is None else [z[block.columns]]

    def _examine(self, node: _Node, clock: Clock) -> list[tuple[Floats, Floats]]:
        """Lower the node's bound, and give its halves unless it is closed."""
        standing, lower, upper = self._standing, node.lower, node.upper
        prices, mixed = [np.zeros(len(seen)) for seen in self._seen], self._mix(lower, upper, clock)
        for _ in range(_MOST_ROUNDS):
            prices = prices if mixed is None else mixed[2]
            bound = self._priced(prices, lower, upper, clock)
            node.bound = min(node.bound, bound)
            if node.bound <= standing.floor or bound == math.inf or (mixed := self._mix(lower, upper, clock)) is None:
                return []
            # Once the prices cannot close the node, more rounds are worth it only while they close most of its gap.
            if mixed[0] > standing.floor and node.bound - mixed[0] <= 0.3 * (node.bound - standing.value):
                break
        assert mixed is not None
        _, x, _, supports = mixed
        self._try(x, clock)
        spreads = np.zeros(len(x))
        for seen, (points, weights) in zip(self._seen, supports, strict=True):
            spreads[seen] += weights @ np.abs(points - x[seen])
        spreads += self._head.integer * np.abs(x - np.round(x))
        j = int(np.argmax(spreads) if spreads.max() > _NEAR else np.argmax(upper - lower))
        if node.bound <= standing.floor or not upper[j] - lower[j] > 10 * _NEAR:
            return []
        # A block's value jumps or bends at the points that it mixes, so a cut there ends its mixing.
        values = np.concatenate(
            [points[:, seen == j].ravel() for seen, (points, _) in zip(self._seen, supports, strict=True)]
        )
        margin = 0.02 * min(upper[j] - lower[j], 1.0)
        inner = [v for v in values if lower[j] + _NEAR < v < upper[j] - _NEAR and abs(v - x[j]) > _NEAR]
        middle = min(inner, key=lambda v: abs(v - x[j]), default=np.clip(x[j], lower[j] + margin, upper[j] - margin))
        below, above = (math.floor(middle), math.floor(middle) + 1) if self._head.integer[j] else (middle, middle)
        is_here = np.arange(len(x)) == j
        self._try(np.where(is_here, middle, x), clock)
        return [(lower, np.where(is_here, below, upper)), (np.where(is_here, above, lower), upper)]

    def _try(self, x: Floats, clock: Clock) -> None:
        if (key := np.round(x, 9).tobytes()) not in self._tried:
            self._tried.add(key)
            if (z := self._ascent.answer(x, clock)) is not None:
                self._remember(z)
                self._remember(self._ascent.climb(z, clock))

    def _priced(self, prices: list[Floats], lower: Floats, upper: Floats, clock: Clock) -> float:
        """The bound that these prices give within a box. Each block's best point is kept."""
        total, bound = np.zeros(len(lower)), 0.0
        for block, seen, price, points in zip(self._blocks, self._seen, prices, self._points, strict=True):
            slopes, least, most = np.zeros(block.size), block.lower.copy(), block.upper.copy()
            slopes[block.is_parameter], least[block.is_parameter], most[block.is_parameter] = (
                -price,
                lower[seen],
                upper[seen],
            )
            own = Standing(block.tilted(slopes, least, most))
            for z in _within(points, block, lower[seen], upper[seen]):
                own.offer(z)
            before = own.z
            self._solve(own, clock)
            points += [own.z] if own.z is not None and own.z is not before else []
            if math.isinf(own.bound):
                return own.bound
            total[seen] += price
            bound += own.bound
        self._solve(alone := Standing(self._head.tilted(total, lower, upper)), clock)
        return bound + alone.bound

    def _mix(
        self, lower: Floats, upper: Floats, clock: Clock
    ) -> tuple[float, Floats, list[Floats], list[tuple[Floats, Floats]]] | None:
        """The best parameters that are a mixture of each block's points: their value, the prices, and the mixtures."""
        head, parts = self._head, list(zip(self._blocks, self._seen, self._points, strict=True))
        known = [_within(points, block, lower[seen], upper[seen]) for block, seen, points in parts]
        if not all(known):
            return None
        values = [np.array([block.goal.value(z) for z in own]) for block, own in zip(self._blocks, known, strict=True)]
        places = [np.array(own)[:, block.is_parameter] for block, own in zip(self._blocks, known, strict=True)]
        middle = np.clip(0.0 if self._standing.z is None else self._standing.z[head.columns], lower, upper)
        costs, starts, entries, sides = [head.goal.gradient(middle)], [head.size], [], []
        # Straying from the common parameters is allowed at a steep price, which keeps the programme feasible.
        steep = 3 * (1 + sum(np.abs(each).max() for each in values)) / min(1.0, max((upper - lower).max(), 1e-3))
        for seen, value, points in zip(self._seen, values, places, strict=True):
            first, mixing = starts[-1], np.arange(starts[-1], starts[-1] + len(value))
            rows = [(mixing, np.ones(len(value)))]
            for k, column in enumerate(seen):
                strays = first + len(value) + 2 * k
                rows.append((np.append(mixing, [column, strays, strays + 1]), np.append(points[:, k], [-1, 1, -1])))
            entries += rows
            sides += [1.0] + [0.0] * len(seen)
            costs += [value, np.full(2 * len(seen), -steep)]
            starts.append(first + len(value) + 2 * len(seen))
        numbers = np.repeat(len(head.rows.lower) + np.arange(len(entries)), [len(columns) for columns, _ in entries])
        columns, weights = (np.concatenate(side) for side in zip(*entries, strict=True))
        triplets = (
            np.append(head.rows.row, numbers),
            np.append(head.rows.column, columns),
            np.append(head.rows.value, weights),
        )
        lp = RepeatedLP(
            LinearRows(*triplets, np.append(head.rows.lower, sides), np.append(head.rows.upper, sides), starts[-1])
        )
        spare, cost = (0, starts[-1] - head.size), np.concatenate(costs)
        z = lp.maximize(cost, np.pad(lower, spare), np.pad(upper, spare, constant_values=np.inf), clock)
        if z is None:
            return None
        duals = np.split(lp.prices()[1][len(head.rows.lower) :], np.cumsum([1 + len(seen) for seen in self._seen])[:-1])
        mixtures = [z[first : first + len(value)] for first, value in zip(starts, values, strict=False)]
        supports = [
            (points[mixture > 1e-9], mixture[mixture > 1e-9]) for points, mixture in zip(places, mixtures, strict=True)
        ]
        x = z[: head.size]
        return float(cost[head.size :] @ z[head.size :]) + head.goal.value(x), x, [each[1:] for each in duals], supports


def _within(points: list[Floats], block: Sheet, lower: Floats, upper: Floats) -> list[Floats]:
    if not points:
        return []
    places = np.array(points)[:, block.is_parameter]
    return [
        points[k] for k in np.flatnonzero(np.all((places >= lower - 2 * _NEAR) & (places <= upper + 2 * _NEAR), axis=1))
    ]
