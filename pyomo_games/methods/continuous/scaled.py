"""The optimality conditions with the units in which local solvers measure them."""

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.factors import Orderings, Solve
from pyomo_games.algebra.forms import Flags, Floats
from pyomo_games.algebra.sizes import natural_sizes
from pyomo_games.methods.continuous.walls import Walls
from pyomo_games.traits.traits import Traits

# Past this ratio between derivatives, as when payoffs are in very different units, the variables' sizes are estimated.
_LOPSIDED = 1e6
_NEARLY = 1e-9
_BEYOND_THE_DATA = 1e5


class Scaled:
    """Find `z` within the bounds with each function at least 0 at a lower bound, at most 0 at an upper, else 0.

    The functions times `factors`, of the variables over `units`, have slopes near one.
    """

    def __init__(self, traits: Traits, clock: Clock) -> None:
        self.lower, self.upper = traits.lagrangians.lower, traits.lagrangians.upper
        self.system, self.is_linear, self.clock = traits.system, traits.is_linear_quadratic, clock
        self.decisions, self._orderings = traits.game.decisions, (Orderings(), Orderings())
        clock.check()
        jacobian = self.system.jacobian(self.inside(np.ones(len(self.lower))))
        self.walls = self.find_walls()
        clock.check()
        self.is_dense = jacobian.is_dense
        #: This much of the identity is added to each system, so that redundant rows and flat payoffs do no harm.
        #: A sparse one takes its pivots from the diagonal, where the square of this must outlast rounding.
        self.least_damping = 1e-10 if self.is_dense else 1e-7
        entries = np.abs(jacobian.values[jacobian.values != 0])
        is_lopsided = self.is_linear and entries.max(initial=0) > _LOPSIDED * entries.min(initial=np.inf)
        is_lopsided = is_lopsided and not (self.is_dense and len(entries) > 50_000)
        self.factors, self.units = jacobian.scales(natural_sizes(self.system, clock) if is_lopsided else None)

    def inside(self, sizes: Floats, near: Floats | None = None) -> Floats:
        """A point that is about `sizes` from zero or from `near`, and strictly within the bounds."""
        margin = np.minimum(sizes, (self.upper - self.lower) / 2)
        return np.clip(sizes if near is None else near, self.lower + margin, self.upper - margin)

    def find_walls(self) -> Walls:
        """The bounds as the active-set methods keep them."""
        return Walls(self.system, self.lower, self.upper, self.inside(np.ones(len(self.lower))))

    def clipped(self, z: Floats) -> Floats:
        """The nearest point within the walls. What rounding leaves of a zero would count as a choice, so it goes."""
        sizes, walls = np.abs(z / self.units), self.walls
        is_noise = (sizes < 1e-15 * sizes.max(initial=0)) & ~walls.is_steep
        return np.clip(np.where(is_noise, 0.0, z), walls.lower, walls.upper)

    def error(self, z: Floats) -> float:
        """The largest violation at a point within the bounds, relative to the size of its function's terms."""
        values, sizes = self.system.values(z), self.system.magnitudes(z)
        free = ~(((z <= self.lower) & (values > 0)) | ((z >= self.upper) & (values < 0)) | (self.lower == self.upper))
        if not np.isfinite(sizes[self.lower < self.upper]).all():
            return np.inf
        if self.walls.is_steep.any():
            # A push towards a steep bound counts by the room that is left.
            gaps, sides = self.walls.gaps(z)
            room = np.where(values * sides > 0, np.minimum(gaps / self.units, 1.0), 1.0)
            values, free = values * room, free & (room > 1e-13)
        misses, sizes = np.abs(values * self.factors)[free], (sizes * self.factors)[free]
        error = float((misses / (sizes + 1e-3 * sizes.max(initial=0) + 1e-300)).max(initial=0))
        if error > _NEARLY or not len(sizes):
            return error
        # Where there is no solution the steps run away, until the data are lost in the rounding of the other terms.
        is_inside = (self.lower < z) & (z < self.upper)
        shrunk = 0.0 if self.is_linear else np.clip(z, -self.units, self.units)
        data = self.system.magnitudes(np.where(is_inside, shrunk, z)) * self.factors
        most = _BEYOND_THE_DATA * data[np.isfinite(data)].max(initial=0)
        return max(error, (misses.max() + 1e-16 * sizes.max()) / most) if most else error

    def weights(self, z: Floats) -> Floats:
        """What a unit of each variable is worth in units of its function, near a point.

        Slopes alone do not tell how large quantities are beside prices, so for a sparse problem the point does.
        """
        weights, chosen = 1 / (self.factors * self.units), self.decisions
        if self.is_dense or not self.is_linear:
            return weights
        margins, quantities = (self.system.magnitudes(z) * self.factors)[:chosen], np.abs(z / self.units)[:chosen]
        if not margins.any() or not quantities.any():
            return weights
        ratio = np.median(margins[margins > 0]) / quantities.mean()
        return weights * np.where(np.arange(len(z)) < chosen, ratio, 1 / ratio)

    def solver(self, z: Floats, free: Flags, diagonal: Floats, damping: float) -> Solve:
        """Solves Newton's equations at a point, as by `Jacobian.solver`. The diagonal holds this much damping."""
        self.clock.check()
        orderings = self._orderings[np.array_equal(free, self.lower < self.upper)]
        return self.system.jacobian(z).solver(free, diagonal, orderings if damping >= self.least_damping else None)
