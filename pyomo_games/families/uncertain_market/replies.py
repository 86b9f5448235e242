"""Best outputs in the stochastic Stackelberg market (De Wolf and Smeers 1992, section 3)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Flags, Floats
from pyomo_games.families.uncertain_market.structure import UncertainMarket

_FIRST_GRID = 9
# The grid is refined until its error bound is rounding, which meets every tolerance and also fixes the output's digits.
_ERROR = 1e-13
_MOST_POINTS = 5_000


def _bisect(is_below: Callable[[Floats], Flags], low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Shrink brackets to rounding around the point at which a test turns false."""
    floor = 1e-20 * high
    while np.any(high - low > 4e-16 * high + floor):
        middle = (low + high) / 2
        below = is_below(middle)
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return low, high


def best_follower_outputs(market: UncertainMarket, x: Floats) -> Floats:
    """Each follower's best reply to the game's variables, by follower and scenario, where its slope turns negative."""
    firms, outputs, places = market.followers, x[1:].reshape(-1, len(market.merged)), market.merged
    unmerged = replace(
        market, intercepts=market.intercepts[places], slopes=market.slopes[places], curvatures=market.curvatures[places]
    )
    others = x[0] + outputs.sum(axis=0) - outputs

    def gains_by_more(q: Floats) -> Flags:
        price, fall, _ = unmerged.demand(others + q)
        return price - fall * q > firms.marginal(q.T).T

    return _bisect(gains_by_more, firms.least[places].T, firms.most[places].T)[0]


@dataclass(frozen=True)
class _Node:
    """A point of the leader's grid. `below` and `above` bracket each scenario's total, on both sides of any kink."""

    output: float
    below: Floats
    above: Floats
    reactions: Floats
    price: float
    profit: float


class LeaderGrid:
    """The leader's expected profit on a grid, with a bound between each two neighbours."""

    def __init__(self, market: UncertainMarket, clock: Clock) -> None:
        self._market, self._clock = market, clock

    def maximize(self) -> tuple[Floats, float]:
        """The game's variables at the leader's best output, and a bound on what any other output adds to its profit."""
        leader = self._market.leader
        nodes = [self._node(output) for output in np.unique(np.linspace(leader.least[0], leader.most[0], _FIRST_GRID))]
        best, intervals, error = max(nodes, key=lambda node: node.profit), list(pairwise(nodes)), 0.0
        while intervals:
            left, right = intervals.pop(0)
            excess, middle = self._bound(left, right) - best.profit, (left.output + right.output) / 2
            if excess <= self._rounding(best) or not left.output < middle < right.output or len(nodes) > _MOST_POINTS:
                error = max(error, excess)
                continue
            nodes.append(node := self._node(middle, left, right))
            best = node if node.profit > best.profit else best
            intervals += [(left, node), (node, right)]
        sharp = self._sharpened(best)
        return self._market.profile(sharp.output, sharp.reactions), max(0.0, error + best.profit - sharp.profit)

    def _rounding(self, node: _Node) -> float:
        return _ERROR * (abs(node.profit) + abs(node.output * node.price))

    def _wanted(self, totals: Floats) -> Floats:
        """What the followers would make if the totals were these."""
        price, fall, _ = self._market.demand(totals)
        return self._market.followers.supply(price[:, None], fall[:, None])

    def _node(self, output: float, left: _Node | None = None, right: _Node | None = None) -> _Node:
        """The followers' joint reaction, by the paper's search for the total at which the multiplier of (8) is 0.

        That multiplier is positive just where the followers, left free, want more than the total allows them. At a
        kink of demand it jumps across 0, and each follower then takes the same share of its own jump.
        """
        self._clock.check()
        market, firms = self._market, self._market.followers
        low = output + firms.least.sum(axis=1) if left is None else left.below
        high = output + firms.most.sum(axis=1) if right is None else right.above
        low, high = _bisect(lambda totals: output + self._wanted(totals).sum(axis=1) > totals, low, high)
        more, less = self._wanted(low), self._wanted(high)
        share = np.clip((low - output - less.sum(axis=1)) / np.maximum((more - less).sum(axis=1), 1e-100), 0, 1)
        price = float(market.probabilities @ market.demand(low)[0])
        profit = output * price - float(market.leader.cost(np.array([output]))[0])
        return _Node(output, low, high, less + share[:, None] * (more - less), price, profit)

    def _slopes(self, left: _Node, right: _Node) -> tuple[float, float]:
        """The least and the greatest slope of the leader's profit between two nodes.

        As the leader makes more, totals rise, demand gets steeper and each follower makes less (Theorem 2). So each
        factor in the followers' reaction lies between its values at the two ends. At a kink the total may stand still.
        """
        market, firms = self._market, self._market.followers
        (_, flat, first), (_, steep, last) = market.demand(left.below), market.demand(right.above)
        # Curved pieces can cross twice, so the same piece at both ends need not hold between them.
        smooth = (first == last) & self._holds_between(first, left.below, right.above)
        bend = np.where(smooth, 2 * market.curvatures[np.arange(len(first)), first], 0.0)[:, None]
        more, less = self._wanted(left.below), self._wanted(right.above)
        surely, maybe = (more < firms.most) & (less > firms.least), (less < firms.most) & (more > firms.least)
        flat, steep, (softest, stiffest) = flat[:, None], steep[:, None], firms.bends(less, more)
        least_retreat = (surely * (flat + bend * less) / (stiffest + steep)).sum(axis=1)
        most_retreat = (maybe * (steep + bend * more) / (softest + flat)).sum(axis=1)
        least_fall = market.probabilities @ (smooth * flat[:, 0] / (1 + most_retreat))
        most_fall = market.probabilities @ (steep[:, 0] / (1 + least_retreat))
        cheap, dear = market.leader.marginal(np.array([left.output, right.output]))
        return right.price - right.output * most_fall - dear, left.price - left.output * least_fall - cheap

    def _holds_between(self, pieces: np.ndarray, low: Floats, high: Floats) -> Flags:
        """Whether a piece is the least of its scenario wherever its lead over another is at a turning point."""
        market, own = self._market, (np.arange(len(pieces)), pieces)
        level, slope, curve = (
            part - part[own][:, None] for part in (market.intercepts, market.slopes, market.curvatures)
        )
        turn = np.clip(-slope / np.where(curve != 0, 2 * curve, np.inf), low[:, None], high[:, None])
        return np.asarray((level - (slope + curve * turn) * turn >= 0).all(axis=1))

    def _bound(self, left: _Node, right: _Node) -> float:
        """The profit lies below the steepest rise from the left end, and the steepest fall to the right one."""
        least, most = self._slopes(left, right)
        if most <= 0 or least >= 0:
            return max(left.profit, right.profit)
        width = right.output - left.output
        return left.profit + most * min(width, (right.profit - left.profit - least * width) / (most - least))

    def _sharpened(self, best: _Node) -> _Node:
        """A peak is too flat for profits to place it, so one secant step finds the zero of the slope."""
        leader = self._market.leader
        near = [
            self._node(float(np.clip(best.output * ratio, leader.least, leader.most)[0]))
            for ratio in (1 - 1e-6, 1 + 1e-6)
        ]
        before, after = (self._slopes(node, node)[1] for node in near)
        if not before > 0 > after:
            return best
        node = self._node(near[0].output + (near[1].output - near[0].output) * before / (before - after), *near)
        return node if node.profit >= best.profit - self._rounding(best) else best
