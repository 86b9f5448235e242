"""Where rounds of replies are heading, by Anderson's extrapolation. It is exact once the replies are affine."""

import numpy as np

from pyomo_games.algebra.forms import Flags, Floats

_MEMORY, _MOST_JUMPS, _FARTHEST = 6, 12, 100.0


class Trend:
    """Remembers the latest rounds in which the `integer` variables stood still, and each step was shorter."""

    def __init__(self, integer: Flags) -> None:
        self._integer, self._jumps = integer, 0
        self._ends: list[Floats] = []
        self._steps: list[Floats] = []

    def add(self, before: Floats, after: Floats) -> None:
        """Take note of a round."""
        step = after - before
        is_shorter = not self._steps or np.linalg.norm(step) < np.linalg.norm(self._steps[-1])
        if step[self._integer].any() or not is_shorter:
            self._ends, self._steps = [], []
        if not step[self._integer].any():
            self._ends, self._steps = [*self._ends, after][-_MEMORY:], [*self._steps, step][-_MEMORY:]

    def limit(self) -> Floats | None:
        """A guess at the point where the rounds come to rest, or None if there is no reason for one."""
        # The first of these rounds may have begun on another piece of the replies, so it is left out.
        if len(self._steps) < 3 or self._jumps == _MOST_JUMPS:
            return None
        steps, ends = np.diff(self._steps[1:], axis=0).T, np.diff(self._ends[1:], axis=0).T
        move = ends @ np.linalg.lstsq(steps, self._steps[-1], rcond=1e-8)[0]
        if not 0 < np.linalg.norm(move) <= _FARTHEST * np.linalg.norm(self._steps[-1]):
            return None
        self._jumps += 1
        return self._ends[-1] - move
