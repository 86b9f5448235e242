"""Bounds at which a function has no value or no slope, as a logarithm or a root has at 0.

A variable is kept a hair inside such a bound. Its solution may lie many orders of magnitude from where Newton's method
can reach it, or between two floating-point numbers, so close to the bound it is found by bisection.
"""

import numpy as np

from pyomo_games.algebra.forms import Flags, Floats
from pyomo_games.algebra.system import System

_HAIR, _HAIR_AT_ZERO = 2e-14, 1e-30
_CLOSE = 1e-6
_BISECTIONS = 56


class Walls:
    """`lower` and `upper` are the bounds, with the steep ones moved in. `inside` is any point strictly within them."""

    def __init__(self, system: System, lower: Floats, upper: Floats, inside: Floats) -> None:
        self._system, self._bounds, walls = system, (lower, upper), []
        for bound, side in ((lower, 1), (upper, -1)):
            if system.is_linear:
                walls.append(bound)
                continue
            hair = np.minimum(np.maximum(_HAIR * np.abs(bound), _HAIR_AT_ZERO), (upper - lower) / 4)
            at = np.where(np.isfinite(bound), bound, inside)
            beside = at + side * np.where(np.isfinite(bound), hair, 0.0)
            with np.errstate(invalid="ignore"):
                is_gentle = np.abs(system.values(beside) - system.values(at)) <= 1e-11 * system.magnitudes(beside)
            walls.append(np.where(np.isfinite(bound) & ~is_gentle, beside, bound))
        self.lower, self.upper = walls
        self.is_steep: Flags = (self.lower != lower) | (self.upper != upper)

    def gaps(self, z: Floats) -> tuple[Floats, Floats]:
        """The distance to the nearer steep bound, infinite without one; and the direction away from it."""
        lower, upper = self._bounds
        above, below = (
            np.where(self.lower != lower, z - lower, np.inf),
            np.where(self.upper != upper, upper - z, np.inf),
        )
        return np.minimum(above, below), np.where(above <= below, 1.0, -1.0)

    def settled(self, z: Floats, units: Floats) -> Floats:
        """The point with each variable that is close to a steep bound where its own function is 0, or at the wall.

        It errs away from the bound, so that what is left of the function pushes towards it, where there is no room.
        """
        if not self.is_steep.any():
            return z
        gaps, sides = self.gaps(z)
        bounds, walls = (np.where(sides > 0, *ends) for ends in (self._bounds, (self.lower, self.upper)))
        close = np.flatnonzero(gaps < _CLOSE * units)

        def pushes(distances: Floats) -> Floats:
            moved = z.copy()
            moved[close] = bounds[close] + sides[close] * distances
            return sides[close] * self._system.values(moved)[close]

        if len(close):
            least = np.abs(walls[close] - bounds[close])
            most, noise = np.maximum(_CLOSE * units[close], least), 1e-10 * self._system.magnitudes(z)[close]
            at_wall, now, beyond = pushes(least), pushes(gaps[close]), pushes(most)
            is_free = (at_wall < 0) & (beyond - at_wall > np.maximum(noise, 1e-3 * np.abs(at_wall)))
            is_free &= np.abs(now) > 1e4 * noise
            z, rest = z.copy(), (at_wall >= 0) & (now > noise)
            z[close[rest]] = walls[close[rest]]
            close, least, most = close[is_free], least[is_free], most[is_free]
            for _ in range(_BISECTIONS if len(close) else 0):
                middle = np.sqrt(least * most)
                is_past = pushes(middle) >= 0
                least, most = np.where(is_past, least, middle), np.where(is_past, middle, most)
            z[close] = bounds[close] + sides[close] * most
        is_off = self.is_steep & (z != walls)
        return np.clip(z + np.where(is_off, 4 * sides * np.spacing(np.abs(z)), 0.0), self.lower, self.upper)

    def released(self, z: Floats) -> Floats:
        """The point with the variables at the walls on their bounds, where their functions allow it."""
        lower, upper = self._bounds
        moved = np.where(z == self.lower, lower, np.where(z == self.upper, upper, z))
        values = self._system.values(moved)
        return np.where(np.isfinite(values) & (values * (z - moved) >= 0), moved, z)
