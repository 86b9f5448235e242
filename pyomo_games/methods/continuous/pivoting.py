"""Guess which bounds bind, solve the other conditions, and guess again: Newton's method on the min function."""

import numpy as np

from pyomo_games.algebra.factors import Solve
from pyomo_games.algebra.forms import Flags, Floats
from pyomo_games.methods.continuous.scaled import Scaled

_SOLVED = 1e-12


class _Exchanges:
    """Steps on the conditions plus `damping` times the distance from a centre. Keeps the best solution."""

    def __init__(self, problem: Scaled, z: Floats) -> None:
        self._problem, self._weights = problem, problem.weights(z)
        self._factorised: tuple[Flags, float, Solve] | None = None
        self.best: Floats | None = None
        self.error, self._least = np.inf, _SOLVED

    def step(self, z: Floats, centre: Floats, damping: float) -> tuple[Floats, Flags] | None:
        """The next point and the bounds that it holds, or None if a function has no value."""
        problem, pull = self._problem, damping * self._weights
        within = z if problem.is_linear else np.clip(z, problem.lower, problem.upper)
        values = problem.system.values(within) + pull * (z - centre)
        if not problem.is_linear and (within != z).any():
            values += problem.system.jacobian(within).times(z - within)
        values[problem.lower == problem.upper] = 0.0
        if not np.isfinite(values).all():
            return None
        trial = z - values / self._weights
        target = np.clip(trial, problem.lower, problem.upper)
        binds = (trial <= problem.lower) | (trial >= problem.upper)
        known = self._factorised
        if not (problem.is_linear and known and known[1] == damping and np.array_equal(known[0], binds)):
            known = self._factorised = binds, damping, problem.solver(within, ~binds, pull)
        return np.where(binds, target, z + known[2](np.where(binds, target - z, -values))), binds

    def is_finished(self, z: Floats) -> bool:
        """Judge a point. It is over once one solves the conditions and the next is no better."""
        clipped = self._problem.clipped(z)
        self.error = self._problem.error(clipped)
        is_better = self.error < self._least
        if is_better:
            self.best, self._least = clipped, self.error / 2
        return self.best is not None and (self.error < 2e-16 or not is_better)


def pivot(problem: Scaled, z: Floats, most: int) -> Floats | None:
    """A solution in at most so many full steps, or None. From far away the guesses may cycle."""
    exchanges, damping = _Exchanges(problem, z), problem.least_damping
    seen, changes = list[Flags](), list[int]()
    for _ in range(most):
        if (step := exchanges.step(z, z, damping)) is None:
            break
        (z, binds), before = step, exchanges.error
        z = z if problem.is_linear else problem.clipped(z)
        if exchanges.is_finished(z):
            break
        changes += [int(np.sum(binds != last)) for last in seen[-1:]]
        if problem.is_linear and changes and changes[-1] and any(np.array_equal(binds, old) for old in seen):
            break
        if not problem.is_dense and len(changes) > 1 and changes[-1] > max(changes[-2], 3):
            break
        if changes and not changes[-1] and exchanges.best is None and exchanges.error > before / 5:
            # The guess stands, so it is the damping that holds the steps back.
            damping = max(damping / 100, min(damping, 1e-11))
        seen.append(binds)
    return exchanges.best


def pivot_gently(problem: Scaled, z: Floats, most: int, damping: float = 0.03) -> Floats | None:
    """A solution by damped steps from that of a similar problem, or None.

    Where payoffs are linear, a full step overshoots without limit. So each step is pulled towards a centre, which
    moves once the guesses have nearly settled (the proximal point method). The pull weakens as long as they do.
    """
    exchanges, centre = _Exchanges(problem, z), z
    last: Flags | None = None
    changes: list[int] = []
    easing = 10.0
    for _ in range(most):
        step = exchanges.step(z, centre, damping)
        if step is not None and last is not None:
            changes.append(int(np.sum(step[1] != last)))
        if step is None or (len(changes) > 2 and changes[-1] >= max(changes[-2], changes[-3] / 2)):
            z, last, changes, damping, easing = centre, None, [], 5 * damping, max(easing / 2, 3.0)
            continue
        z, last = step
        if exchanges.is_finished(z):
            break
        if changes and changes[-1] <= max(changes[0] / 10, 3):
            is_still = not any(changes)
            centre, changes = problem.clipped(z), []
            damping = max(damping / (100 if is_still else easing), problem.least_damping)
    return exchanges.best


def finish(problem: Scaled, z: Floats) -> Floats | None:
    """The solution that an interior point has nearly reached, or None."""
    found = pivot(problem, z, 12)
    return pivot_gently(problem, z, 15, 1e-4) if found is None and not problem.is_dense else found
