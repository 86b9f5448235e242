"""Conditions of the form "one of these holds" that every best reply satisfies, and the steps that enforce them.

An improving solution (Tahernejad, Ralphs and DeNegre, 2020): for any strategy, the follower earns as much, or the
others' decisions break one of its rows. An improving direction (Fischetti, Ljubić, Monaci and Sinnl, 2017): a best
reply plus any step that adds to the payoff breaks a row or a bound. The master has a variable for each part of a
row that these name, so all alternatives but the one on the payoff are bounds.
"""

from dataclasses import dataclass

import numpy as np

from pyomo_games.algebra.forms import Flags, Floats, Ints
from pyomo_games.engines.tree import Cut, Node, Split, Step

#: A relaxed point misses an alternative if it is this far short, in the master's units.
NEAR = 1e-5
_MOST_KEPT = 400
# A fractional point is left to SCIP's branching if its best choice is easier to escape than this.
_MOST_EASE = 2.0


@dataclass(frozen=True)
class Features:
    """Feature `k` is `signs[k]` times the master's variable `columns[k]`. A stepped one takes whole values."""

    columns: Ints
    signs: Floats
    is_stepped: Flags

    def values(self, z: Floats) -> Floats:
        """The features at a point."""
        return z[self.columns] * self.signs

    def beyond(self, ends: Floats) -> Floats:
        """A threshold for being past each end: the next whole value, or without steps a little short of the end."""
        sizes = 1 + np.abs(np.where(np.isfinite(ends), ends, 0.0))
        return np.where(self.is_stepped, np.floor(ends + 1e-12 * sizes) + 1, ends - 1e-6 * sizes)

    def reach(self, node: Node) -> Floats:
        """The most that each can be within a node."""
        return np.where(self.signs > 0, node.upper[self.columns], -node.lower[self.columns])

    def can_pass(self, thresholds: Floats, node: Node) -> Flags:
        """Which alternatives are left within a node. Without steps, a feature must be past its threshold."""
        return self.reach(node) + np.where(self.is_stepped, NEAR, -1e-7) > thresholds

    def ease(self, thresholds: Floats, node: Node) -> Floats:
        """For each alternative that the node's point misses: 0 if it is out of reach, and up to 1 if it is close."""
        values = self.values(node.z)
        way = (thresholds - values) / (np.minimum(self.reach(node) - values, 1e9) + NEAR)
        return np.where(self.can_pass(thresholds, node), 0.1 + 0.9 * np.maximum(1 - way, 0.0) ** 2, 0.0)


@dataclass(frozen=True)
class Choice:
    """Some feature reaches its threshold, or the `cut` holds."""

    thresholds: Floats
    cut: Cut | None = None


class Pool:
    """The latest choices of one follower."""

    def __init__(self, features: Features, size: int) -> None:
        self._features, self._count = features, 0
        self._thresholds = np.full((_MOST_KEPT, len(features.columns)), -np.inf)
        self._weights, self._floors = np.zeros((_MOST_KEPT, size)), np.full(_MOST_KEPT, -np.inf)

    def add(self, thresholds: Floats, cut: Cut) -> None:
        """Keep a choice, in the place of the oldest if there is no other."""
        place, self._count = self._count % _MOST_KEPT, self._count + 1
        self._thresholds[place], self._weights[place], self._floors[place] = thresholds, cut.weights, cut.floor

    def broken(self, node: Node) -> Choice | None:
        """Of the choices that the node's point misses, the one with the fewest alternatives left."""
        shortfalls = self._floors[: self._count] - self._weights[: self._count] @ node.z
        places = np.flatnonzero(shortfalls > NEAR)
        places = places[np.all(self._features.values(node.z) < self._thresholds[places] - NEAR, axis=1)]
        if not len(places):
            return None
        left = self._features.ease(self._thresholds[places], node).sum(axis=1)
        place = places[np.lexsort((-shortfalls[places], left))[0]]
        return Choice(self._thresholds[place], Cut(self._weights[place], self._floors[place]))


def is_broken(choice: Choice, features: Features, z: Floats) -> bool:
    """Whether a point clearly misses every alternative."""
    is_short = choice.cut is None or choice.cut.weights @ z < choice.cut.floor - NEAR
    return bool(is_short and np.all(features.values(z) < choice.thresholds - NEAR))


def enforce(choices: list[Choice], features: Features, node: Node, is_whole: bool) -> Step:
    """Split a node on the choice that is hardest to escape: a child for each alternative, without overlap."""
    eases = [features.ease(choice.thresholds, node) for choice in choices]
    choice, ease = min(zip(choices, eases, strict=True), key=lambda pair: pair[1].sum() + (pair[0].cut is not None))
    if not is_whole and ease.sum() > _MOST_EASE:
        return None
    if choice.cut is not None and not ease.any():
        return [Cut(choice.cut.weights, choice.cut.floor, is_local=True)]
    children, failed = [], list[tuple[int, float, float]]()
    for k in sorted(np.flatnonzero(ease).tolist(), key=ease.__getitem__):
        column, threshold = int(features.columns[k]), float(choice.thresholds[k])
        before, is_rising = threshold - float(features.is_stepped[k]), features.signs[k] > 0
        children.append([*failed, (column, threshold, np.inf) if is_rising else (column, -np.inf, -threshold)])
        failed.append((column, -np.inf, before) if is_rising else (column, -before, np.inf))
    # The last child meets the same point again, with only the cut left.
    return Split(children if choice.cut is None else [*children, failed])
