"""Exchange bounds with a line search, to get from the solution of one problem to that of a similar one.

The unknown is a point that may lie beyond the bounds: its projection is the variables, and the rest is their functions
(Robinson's normal map). Where payoffs are linear a full step overshoots without limit. The steps are then pulled
towards a centre, which moves each time they have nearly settled, while the pull weakens (the proximal point method).
"""

import numpy as np

from pyomo_games.algebra.forms import Floats
from pyomo_games.methods.continuous.pivoting import Exchanges
from pyomo_games.methods.continuous.scaled import Scaled

_PULL = 3e-3
_MOST_FACTORISATIONS = 16
# If a step overshoots and this many bounds change, starting afresh is quicker.
_MOST_CHANGES = 150


class Descent:
    """Newton's method on the normal map, from a point within the bounds."""

    def __init__(self, problem: Scaled, z: Floats) -> None:
        z = problem.clipped(z)
        self._problem, self._exchanges = problem, Exchanges(problem, z)
        self._weights, self._centre, self._damping = self._exchanges.weights, z, problem.least_damping
        self._measure = np.sqrt(self._weights * problem.factors / problem.units)
        beyond = z - self._values(z) / self._weights
        self._u = np.where(self._projected(beyond) == z, beyond, z)

    def solve(self) -> Floats | None:
        """A solution, or None if that takes too many steps."""
        exchanges, steps, is_bold, is_pulled = self._exchanges, 0, True, False
        first = self._sides(self._u)
        with np.errstate(all="ignore"):
            for _ in range(4 * _MOST_FACTORISATIONS):
                misses = self._misses(self._u)
                if not np.isfinite(misses).all() or (
                    exchanges.count >= _MOST_FACTORISATIONS and exchanges.error > 1e-8
                ):
                    break
                move, before = self._direction(misses), self._norm(misses)
                length, after = self._length(move, before * (4 if is_bold else 1))
                if length < 0.01 and not is_pulled and exchanges.error > 1e-8:
                    if np.sum(self._sides(self._u + move / 100) != first) > _MOST_CHANGES:
                        break
                    self._damping, is_pulled = _PULL, True
                    continue
                self._u, steps, is_bold = self._u + length * move, steps + 1, after < before
                z = self._projected(self._u)
                if exchanges.is_finished(z) or not length:
                    break
                if not is_pulled or after <= self._damping * self._norm(z - self._centre) / 2:
                    easing = 30 if steps == 1 else 10 if steps < 4 else 3
                    self._centre, self._damping, steps = z, max(self._damping / easing, self._problem.least_damping), 0
        return exchanges.solution()

    def _values(self, z: Floats) -> Floats:
        return np.where(self._problem.lower < self._problem.upper, self._problem.system.values(z), 0.0)

    def _projected(self, u: Floats) -> Floats:
        return np.clip(u, self._problem.walls.lower, self._problem.walls.upper)

    def _sides(self, u: Floats) -> Floats:
        return (u >= self._problem.walls.upper) * 1.0 - (u <= self._problem.walls.lower)

    def _norm(self, vector: Floats) -> float:
        return float(np.linalg.norm(vector * self._measure))

    def _misses(self, u: Floats) -> Floats:
        z = self._projected(u)
        return self._values(z) / self._weights + self._damping * (z - self._centre) + u - z

    def _direction(self, misses: Floats) -> Floats:
        problem, z = self._problem, self._projected(self._u)
        binds = (self._u <= problem.walls.lower) | (self._u >= problem.walls.upper)
        step = self._exchanges.solver(z, binds, self._damping)(np.where(binds, 0.0, -misses * self._weights))
        move = np.where(binds, -misses - problem.system.jacobian(z).times(step) / self._weights, step)
        return np.where(problem.lower < problem.upper, move, 0.0)

    def _length(self, move: Floats, most: float) -> tuple[float, float]:
        """The longest step by halves that leaves no more than this, and what it leaves."""
        for length in 0.5 ** np.arange(12):
            if (left := self._norm(self._misses(self._u + length * move))) < most:
                return float(length), left
        return 0.0, most
