"""Local solvers for the optimality conditions, and where they start."""

from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from itertools import islice

import numpy as np

from pyomo_games.algebra.forms import Floats, Ints
from pyomo_games.algebra.sizes import natural_sizes
from pyomo_games.methods.continuous.descent import Descent
from pyomo_games.methods.continuous.path import Path
from pyomo_games.methods.continuous.pivoting import pivot, wander
from pyomo_games.methods.continuous.program import NoProgramError, solve_as_program
from pyomo_games.methods.continuous.scaled import Scaled

_QUICK_PIVOTS = 12
# With more unknowns than this, a path from a poor start is long and often fails.
_MANY = 50


class Complementarity(Scaled):
    """The conditions on arrays. A point is returned only if it solves them to rounding."""

    def pivot(self, z: Floats, most: int) -> Floats | None:
        """Exchange whole sets of binding bounds, from a point that is near a solution."""
        return pivot(self, z, most)

    def resume(self, z: Floats) -> Floats | None:
        """The same from the solution of a problem with other data."""
        measured = self._measured_at(z)
        if measured.error(z) < 1e-14:
            return z
        found = pivot(measured, z, 8) if self.is_dense else None
        return Descent(measured, z).solve() if found is None else found

    def with_multipliers(self, x: Floats) -> Floats:
        """The game's variables, and the multipliers that a Newton step gives on the bounds and rows that bind there."""
        z = np.clip(np.pad(x, (0, len(self.lower) - len(x))), self.lower, self.upper)
        measured, values = self._measured_at(z), self.system.values(z)
        if len(z) == len(x) or not np.isfinite(values).all():
            return z
        free = (self.lower < z) & (z < self.upper)
        free[len(x) :] |= (values <= 1e-6 * self.system.magnitudes(z))[len(x) :]
        step = measured.solver(z, free, 1e-5 * measured.weights(z), 1e-5)(np.where(free, -values, 0.0))
        z[len(x) :] = np.maximum(np.nan_to_num(step), self.lower)[len(x) :]
        return z

    def follow_path(self, z: Floats) -> Floats | None:
        """Follow the interior path from a point strictly within the bounds."""
        found = Path(self._measured_at(z), z).follow()
        if found is None or self.is_linear or (measured := self._measured_at(found)).error(found) < 1e-14:
            return found
        # Units that were taken from a far start can hide the last errors.
        return found if (sharper := pivot(measured, found, 8)) is None else sharper

    def wander(self, z: Floats, random: np.random.Generator) -> Floats | None:
        """Take damped steps at random, where the path has failed as the conditions are not monotone."""
        with np.errstate(all="ignore"):
            return wander(self._measured_at(z), z, random)

    def attempts(self, warm: Floats | None = None, guess: Floats | None = None) -> Iterator[Floats | None]:
        """The solution, or None, of one way after another, the quickest first. `warm` solves a similar problem."""
        warm = None if warm is None else np.clip(warm, self.lower, self.upper)
        if warm is not None and (z := self.resume(warm)) is not None:
            yield z
        if len(self.lower) > _MANY and (loose := self.without_far_limits()) is not None:
            # An interior path begins midway between the limits, and from huge ones it has far to come.
            ways = islice(self._within(*loose)._afresh(warm, guess), 1 + self.is_dense)
            z = next((z for z in ways if z is not None), None)
            if z is not None and np.all((self.lower <= z) & (z <= self.upper)) and self.error(z) < 1e-11:
                yield z
        yield from self._afresh(warm, guess)

    def _afresh(self, warm: Floats | None, guess: Floats | None) -> Iterator[Floats | None]:
        if self.is_linear and not self.is_dense:
            with suppress(NoProgramError):
                rough = solve_as_program(self)
                yield None if rough is None else self._sharpened(rough)
        if warm is not None and (z := Path.near(self._measured_at(warm), warm, 1e-3).follow(30)) is not None:
            yield z
        if self.is_linear and self.is_dense:
            yield self.pivot(np.clip(0.0, self.lower, self.upper), _QUICK_PIVOTS)
        yield from map(self.follow_path, self.starts(guess))

    def _sharpened(self, rough: Floats) -> Floats | None:
        z = self.pivot(rough, _QUICK_PIVOTS)
        return Path.near(self, rough, 1e-7).follow(30) if z is None else z

    def solve(self, warm: Floats | None = None, most: int = 3) -> Floats | None:
        """The first solution in at most so many attempts: the game's variables, and then the multipliers."""
        return next((z for z in islice(self.attempts(warm), most) if z is not None), None)

    def holding(self, columns: Ints, values: Floats) -> "Complementarity":
        """The conditions of the game that remains when some decisions, such as the integers, have these values."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = values
        return self._within(lower, upper)

    def _within(self, lower: Floats, upper: Floats) -> "Complementarity":
        other = copy(self)
        other.fit_to(lower, upper)
        return other

    def starts(self, guess: Floats | None) -> Iterator[Floats]:
        """Interior points to start from: of size one, of the sizes that the functions suggest, and near a guess."""
        ones = self.inside(np.ones(len(self.lower)))
        reach = np.abs(self.system.values(ones) * self.factors)[self.lower < self.upper]
        natural = [self.inside(reach.max() * self.units)] if np.isfinite(reach).all() and reach.any() else []
        is_costly = not self.is_linear and len(self.lower) > _MANY
        yield from [] if is_costly else [*natural, ones] if self.is_linear else [ones]
        yield self.inside(natural_sizes(self.system, self.clock))
        yield from [ones, *natural] if is_costly else [] if self.is_linear else natural
        if guess is not None:
            full = np.concatenate([guess, ones[len(guess) :]])
            yield self.inside(1e-3 * (np.abs(full) + 1e-3), full)

    def _measured_at(self, z: Floats) -> Scaled:
        """Measured by a point and by the functions' terms there, a nonlinear problem is the same in any units."""
        if self.is_linear:
            return self
        other, sizes = copy(self), self.system.magnitudes(z)
        other.factors = 1 / np.where(np.isfinite(sizes) & (sizes > 1e-150), sizes, 1.0)
        widths = np.where(self.upper > self.lower, self.upper - self.lower, 1.0)
        typical = np.abs(z[z != 0]).mean() if z.any() else 1.0
        other.units = np.minimum(np.where(z != 0, np.abs(z), typical), widths)
        return other
