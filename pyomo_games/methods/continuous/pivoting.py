"""Guess which bounds bind, solve the other conditions, and guess again: Newton's method on the min function."""

import numpy as np

from pyomo_games.algebra.factors import Solve
from pyomo_games.algebra.forms import Flags, Floats
from pyomo_games.methods.continuous.scaled import Scaled

_SOLVED = 1e-12
_MOST_ASTRAY = 50
_SPELLS, _STEPS_IN_A_SPELL = 40, 8


class Exchanges:
    """Newton steps that are damped by a multiple of the identity. Keeps the best point that solves the conditions."""

    def __init__(self, problem: Scaled, z: Floats) -> None:
        self._problem, self.weights = problem, problem.weights(z)
        self._factorised: tuple[Flags, float, Solve] | None = None
        self.best: Floats | None = None
        self.error, self._least, self.count = np.inf, _SOLVED, 0

    def step(self, z: Floats, damping: float) -> tuple[Floats, Flags] | None:
        """The next point and the bounds that it holds, or None if a function has no value."""
        problem, walls = self._problem, self._problem.walls
        values = np.where(problem.lower < problem.upper, problem.system.values(z), 0.0)
        if not np.isfinite(values).all():
            return None
        trial = z - values / self.weights
        target = np.clip(trial, walls.lower, walls.upper)
        binds = (trial <= walls.lower) | (trial >= walls.upper)
        if (doubtful := binds & walls.is_steep & (z != target)).any():
            # A steep function may well change its sign on the way.
            binds &= ~doubtful | (problem.system.values(np.where(doubtful, target, z)) * (z - target) > 0)
        return np.where(binds, target, z + self.solver(z, binds, damping)(np.where(binds, target - z, -values))), binds

    def solver(self, z: Floats, binds: Flags, damping: float) -> Solve:
        """Solves Newton's equations with these bounds held. `count` tells how many have been factorised."""
        problem, known = self._problem, self._factorised
        if not (problem.is_linear and known and known[1] == damping and np.array_equal(known[0], binds)):
            known = self._factorised = binds, damping, problem.solver(z, ~binds, damping * self.weights, damping)
            self.count += 1
        return known[2]

    def is_finished(self, z: Floats) -> bool:
        """Judge a point. It is over once one solves the conditions and the next is no better."""
        clipped = self._problem.clipped(z)
        self.error = self._problem.error(clipped)
        is_better = self.error < self._least
        if is_better:
            self.best, self._least = clipped, self.error / 2
        return self.best is not None and (self.error < 2e-16 or not is_better)

    def solution(self) -> Floats | None:
        """The best point, with round numbers and on the bounds themselves where that is as good."""
        problem, z = self._problem, self.best
        if z is None:
            return None
        if problem.walls.is_steep.any() and problem.error(released := problem.walls.released(z)) < _SOLVED:
            z = released
        tidy = np.clip(_rounded(z), problem.lower, problem.upper)
        return tidy if (tidy != z).any() and problem.error(tidy) <= max(2 * self._least, 2e-16) else z


def _rounded(z: Floats) -> Floats:
    """Each number that is a few rounding errors from a decimal of nine digits becomes that decimal."""
    powers = 10.0 ** np.clip(8 - np.floor(np.log10(np.abs(z) + 1e-300)), 0, 22)
    decimals = np.round(z * powers) / powers
    return np.where(np.abs(decimals - z) <= 2e-15 * np.abs(z), decimals, z)


def pivot(problem: Scaled, z: Floats, most: int) -> Floats | None:
    """A solution in at most so many full steps, or None.

    From far away the guesses may cycle. Where payoffs are linear a wrong guess overshoots and spoils ever more of the
    others, so a sparse problem is given up as soon as that shows.
    """
    exchanges, damping = Exchanges(problem, z), problem.least_damping
    z = z if problem.is_linear else problem.walls.settled(problem.clipped(z), problem.units)
    seen, changes, reach = list[Flags](), list[int](), 1e3 * np.abs(z / problem.units).max(initial=0) or np.inf
    for _ in range(most):
        if (step := exchanges.step(z, damping)) is None:
            break
        (z, binds), before = step, exchanges.error
        z = z if problem.is_linear else problem.walls.settled(problem.clipped(z), problem.units)
        if exchanges.is_finished(z):
            break
        changes += [int(np.sum(binds != last)) for last in seen[-1:]]
        if problem.is_linear and changes and changes[-1] and any(np.array_equal(binds, old) for old in seen):
            break
        is_spreading = len(changes) > 1 and changes[-1] > max(changes[-2], 3)
        if not problem.is_dense and (is_spreading or np.sum(np.abs(z / problem.units) > reach) > _MOST_ASTRAY):
            break
        if changes[-2:] == [0, 0] and exchanges.best is None and before / 5 < exchanges.error < 1e-3:
            # The guess stands, so it is the damping that holds the steps back.
            damping = min(damping, 1e-11)
        seen.append(binds)
    return exchanges.solution()


def wander(problem: Scaled, z: Floats, random: np.random.Generator) -> Floats | None:
    """A solution of conditions that are not monotone, by steps whose damping is drawn afresh every so often; or None.

    Strong damping follows the players' gains away from a false minimum of the residual, and weak damping lands on an
    equilibrium round which they would circle. The parts of a large game that are solved stay so while others try again.
    """
    exchanges, z = Exchanges(problem, z), problem.clipped(z)
    for _ in range(_SPELLS):
        damping = 10 ** random.uniform(-2, 0.5)
        for _ in range(_STEPS_IN_A_SPELL):
            step = exchanges.step(z, damping)
            if step is None or not np.isfinite(step[0]).all():
                return None
            z = problem.walls.settled(problem.clipped(step[0]), problem.units)
        if problem.error(z) < 0.03 and (found := pivot(problem, z, 8)) is not None:
            return found
    return None
