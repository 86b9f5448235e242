"""Improving directions of a linear follower: steps that add to its payoff, and so are infeasible at a best reply."""

from itertools import combinations, product

import numpy as np

from pyomo_games.algebra.forms import Floats
from pyomo_games.engines.tree import Node
from pyomo_games.methods.staged.tree.choices import NEAR, Choice, Features
from pyomo_games.methods.staged.tree.follower import Follower

_MOST_CELLS, _MOST_LEARNT, _MOST_MOVES = 100_000, 200, 4


class Steps:
    """The features end with the follower's rows, counted in `units`, its decisions, and their negatives."""

    def __init__(self, follower: Follower, features: Features, units: Floats) -> None:
        region, skipped = follower.region, len(features.columns) - len(units) - 2 * follower.region.size
        self._features, self._profits = features, follower.profits(np.zeros(len(follower.lower)))
        moves = np.eye(region.size)
        self._uses = np.hstack([np.zeros((region.size, skipped)), follower.mine.T / units, moves, -moves])
        self._ends = np.concatenate([np.zeros(skipped), follower.limits / units, region.upper, -region.lower])
        pairs = combinations(moves, 2) if region.size * self._uses.size <= _MOST_CELLS else ()
        self._moves = np.array(
            [*moves, *-moves, *(a * i + b * j for i, j in pairs for a, b in product((1, -1), repeat=2))]
        )
        steps, self._moves_uses = self._moves.copy(), self._moves @ self._uses
        # A step of continuous decisions alone rules out the more, the shorter it is.
        steps[~steps[:, region.integer].any(axis=1)] *= 1e-3
        steps = steps[self._improves(steps)]
        self._first, self._count = len(steps), 0
        self._steps = np.pad(steps, ((0, _MOST_LEARNT), (0, 0)))
        self._thresholds = np.pad(self._along(steps), ((0, _MOST_LEARNT), (0, 0)), constant_values=-np.inf)

    def _improves(self, steps: Floats) -> np.ndarray:
        return steps @ self._profits > 1e-12 * (np.abs(steps) @ np.abs(self._profits))

    def _along(self, steps: Floats) -> Floats:
        """For each step, the features at which the follower's strategy plus that step is infeasible."""
        used = steps @ self._uses
        return self._features.beyond(np.where(used > 0, self._ends - used, np.inf))

    def learn(self, step: Floats) -> Choice:
        """The choice of an improving step, which is kept for later nodes."""
        place, self._count = self._first + self._count % _MOST_LEARNT, self._count + 1
        self._steps[place], self._thresholds[place] = step, self._along(step[None, :])[0]
        return Choice(self._thresholds[place].copy())

    def broken(self, node: Node) -> Choice | None:
        """A step that the node's point could take, changed by short moves for as long as it gets harder to escape."""
        steps, thresholds, least = self._steps, self._thresholds, np.inf
        values, found = self._features.values(node.z) + NEAR, list[tuple[Floats, Floats]]()
        room = np.maximum(self._ends - values + self._features.is_stepped, NEAR)
        while (
            len(found) <= _MOST_MOVES and least > 1 and len(places := np.flatnonzero((values < thresholds).all(axis=1)))
        ):
            ease = self._features.ease(thresholds[places], node).sum(axis=1)
            if ease.min() >= least:
                break
            place, least = places[ease.argmin()], ease.min()
            found.append((steps[place], thresholds[place]))
            # Most moves leave a row without room, which one comparison shows.
            steps = steps[place] + self._moves[np.all(self._moves_uses < room - steps[place] @ self._uses, axis=1)]
            steps = steps[self._improves(steps)]
            thresholds = self._along(steps)
        return None if not found else Choice(found[0][1]) if len(found) == 1 else self.learn(found[-1][0])
