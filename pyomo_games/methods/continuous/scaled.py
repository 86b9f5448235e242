"""The optimality conditions with the units in which local solvers measure them."""

from dataclasses import replace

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
# A limit is unlikely to bind if it is this large, and so many times the size that the other data suggest.
_HUGE, _FAR = 1e6, 1e3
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
        self._slopes = self.system.jacobian(self.inside(np.ones(len(self.lower))))
        self.is_dense = self._slopes.is_dense
        #: This much of the identity is added to each system, so that redundant rows and flat payoffs do no harm.
        #: A sparse one takes its pivots from the diagonal, where the square of this must outlast rounding.
        self.least_damping = 1e-10 if self.is_dense else 1e-7
        self.fit_to(self.lower, self.upper)

    def fit_to(self, lower: Floats, upper: Floats) -> None:
        """Take these bounds. What they hold still has no say in the units, as a big-M would distort them."""
        self.lower, self.upper, jacobian = lower, upper, self._slopes
        self.walls = Walls(self.system, lower, upper, self.inside(np.ones(len(lower))))
        self.clock.check()
        if (is_held := np.pad(lower == upper, (0, jacobian.total - len(lower)))).any():
            jacobian = replace(jacobian, values=jacobian.values * ~(is_held[jacobian.rows] | is_held[jacobian.columns]))
        entries = np.abs(jacobian.values[jacobian.values != 0])
        is_lopsided = self.is_linear and entries.max(initial=0) > _LOPSIDED * entries.min(initial=np.inf)
        is_lopsided = is_lopsided and not (self.is_dense and len(entries) > 50_000)
        self.factors, self.units = jacobian.scales(natural_sizes(self.system, self.clock) if is_lopsided else None)

    def without_far_limits(self) -> tuple[Floats, Floats] | None:
        """The bounds without those that stand for infinity, and with the multipliers of such rows at 0; or None."""
        lower, upper, origin = self.lower, self.upper, np.clip(0.0, self.lower, self.upper)
        free, values = lower < upper, self.system.values(origin)
        is_slack = (np.arange(len(lower)) >= self.decisions) & free & (lower == 0) & (values >= _HUGE)
        ends = np.nan_to_num([-lower, upper], posinf=0.0) * free
        if not is_slack.any() and not np.any(ends >= _HUGE):
            return None
        if self.is_linear:
            usual = np.abs(values * self.factors)[free & ~is_slack].max(initial=0) * self.units
        else:
            usual = natural_sizes(self.system, self.clock)
        used = self.system.magnitudes(origin + usual * free) - self.system.magnitudes(origin)
        is_slack &= values > _FAR * used
        is_far = ends >= np.maximum(_HUGE, _FAR * usual)
        loose = np.where(is_far[0], -np.inf, lower), np.where(is_slack, 0.0, np.where(is_far[1], np.inf, upper))
        return loose if is_slack.any() or is_far.any() else None

    def inside(self, sizes: Floats, near: Floats | None = None) -> Floats:
        """A point that is about `sizes` from zero or from `near`, and strictly within the bounds."""
        margin = np.minimum(sizes, (self.upper - self.lower) / 2)
        return np.clip(sizes if near is None else near, self.lower + margin, self.upper - margin)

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
