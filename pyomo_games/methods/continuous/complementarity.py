"""Local solvers for the optimality conditions: active-set steps, and an interior-point path."""

from collections.abc import Iterator

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats
from pyomo_games.algebra.sizes import natural_sizes
from pyomo_games.algebra.system import Jacobian
from pyomo_games.traits.traits import Traits

_SOLVED = 1e-12
# This much of the identity is added to each system, so that redundant rows and flat payoffs do no harm.
_PROXIMAL = 1e-10
_MOST_ITERATIONS = 150
# Past this ratio between derivatives, as when payoffs are in very different units, the variables' sizes are estimated.
_LOPSIDED = 1e6


class Complementarity:
    """The conditions on arrays. A point is returned only if it solves them to rounding."""

    def __init__(self, traits: Traits, clock: Clock) -> None:
        self.lower, self.upper = traits.conditions.lower, traits.conditions.upper
        self.system, self.is_linear, self._clock = traits.system, traits.is_linear_quadratic, clock
        self._conditions = traits.conditions
        self._constant: Jacobian | None = None
        jacobian = self.jacobian(self.inside(np.ones(len(self.lower))))
        entries = np.abs(jacobian.values[jacobian.values != 0])
        is_lopsided = (
            self.is_linear
            and entries.max(initial=0) > _LOPSIDED * entries.min(initial=np.inf)
            and len(entries) < 50_000
        )
        guess = natural_sizes(self._conditions.tape, self._conditions.functions) if is_lopsided else None
        self._factors, self._units = jacobian.scales(guess)

    def jacobian(self, z: Floats) -> Jacobian:
        """The first derivatives at a point."""
        jacobian = self._constant or self.system.jacobian(z)
        self._constant = jacobian if self.is_linear else None
        return jacobian

    def inside(self, sizes: Floats, near: Floats | None = None) -> Floats:
        """A point that is about `sizes` from zero or from `near`, and strictly within the bounds."""
        margin = np.minimum(sizes, (self.upper - self.lower) / 2)
        return np.clip(sizes if near is None else near, self.lower + margin, self.upper - margin)

    def error(self, z: Floats) -> float:
        """The largest violation at a point within the bounds, relative to the size of its function's terms."""
        values, sizes = self.system.values(z), self.system.magnitudes(z)
        if not np.isfinite(sizes).all():
            return np.inf
        blocked = ((z <= self.lower) & (values > 0)) | ((z >= self.upper) & (values < 0))
        floor = 1e-3 * (sizes * self._factors)[~blocked].max(initial=0) / self._factors
        return float((np.abs(values) / (sizes + floor + 1e-300))[~blocked].max(initial=0))

    def pivot(self, z: Floats, most: int) -> Floats | None:
        """Guess which bounds bind, solve the other conditions, and guess again: Newton's method on the min function."""
        weights, seen = 1 / (self._factors * self._units), list[bytes]()
        best, least = None, _SOLVED
        for _ in range(most):
            self._clock.check()
            values = self.system.values(z)
            if not np.isfinite(values).all():
                break
            trial = z - values / weights
            target = np.clip(trial, self.lower, self.upper)
            binds = (trial <= self.lower) | (trial >= self.upper)
            seen.append(binds.tobytes())
            if self.is_linear and seen[-1] in seen[:-2] and seen[-1] != seen[-2]:
                break
            solve = self.jacobian(z).solver((~binds).astype(float), np.where(binds, 1.0, _PROXIMAL * weights))
            z = np.where(binds, target, z + solve(np.where(binds, target - z, -values)))
            # What rounding leaves of a zero would otherwise count as a choice.
            clipped = np.clip(
                np.where(np.abs(z / self._units) < 1e-15 * np.abs(z / self._units).max(initial=0), 0.0, z),
                self.lower,
                self.upper,
            )
            z = z if self.is_linear else clipped
            error = self.error(clipped)
            if error < least:
                best, least = clipped, error
            if best is not None and (error < 2e-16 or best is not clipped):
                break
        return best

    def starts(self, guess: Floats | None) -> Iterator[Floats]:
        """Interior points to start from: of size one, of the sizes that the functions suggest, and near a guess."""
        ones = self.inside(np.ones(len(self.lower)))
        reach = np.abs(self.system.values(ones) * self._factors)
        natural = [self.inside(reach.max() * self._units)] if np.isfinite(reach).all() and reach.any() else []
        yield from [*natural, ones] if self.is_linear else [ones]
        yield self.inside(natural_sizes(self._conditions.tape, self._conditions.functions))
        yield from [] if self.is_linear else natural
        if guess is not None:
            full = np.concatenate([guess, ones[len(guess) :]])
            yield self.inside(1e-3 * (np.abs(full) + 1e-3), full)

    def follow_path(self, z: Floats) -> Floats | None:
        """Mehrotra's predictor and corrector from an interior point, with a line search, ended by `pivot`.

        The iterates stay strictly inside the bounds, so a logarithm or a root is never evaluated at 0.
        """
        if not self.is_linear:
            # Measured by the start and by the functions' terms there, the path is the same in any units.
            sizes = self.system.magnitudes(z)
            self._factors = 1 / np.where(np.isfinite(sizes) & (sizes > 0), sizes, 1.0)
            self._units = np.minimum(
                np.where(z != 0, np.abs(z), 1.0), np.where(self.upper > self.lower, self.upper - self.lower, 1.0)
            )
        return _Path(self, z, self._factors, self._units).follow(self._clock)


class _Path:
    """Each finite bound has a gap and a dual, held in two rows: lower bounds, then upper."""

    def __init__(self, problem: Complementarity, z: Floats, factors: Floats, units: Floats) -> None:
        self._problem, self._z, self._factors, self._units = problem, z, factors, units
        self._fixed = problem.lower == problem.upper
        self._bounded = np.isfinite([problem.lower, problem.upper]) & ~self._fixed
        self._signs = np.array([[1.0], [-1.0]])
        self._values = problem.system.values(z)
        self._weights = factors / units
        with np.errstate(invalid="ignore"):
            self._size = np.abs(self._values * factors).max(initial=0) or 1.0
            self._duals = self._bounded * self._size / factors

    def _gaps(self, z: Floats) -> Floats:
        return np.where(self._bounded, [z - self._problem.lower, self._problem.upper - z], 1.0)

    def _mean_product(self, z: Floats, duals: Floats) -> float:
        return float((self._gaps(z) * duals * self._weights).sum() / max(1, self._bounded.sum()))

    def _merit(self, z: Floats, values: Floats, duals: Floats) -> float:
        misses = ((values - duals[0] + duals[1]) * self._factors)[~self._fixed]
        return (
            float(np.sqrt(np.mean(misses**2)) / self._size + self._mean_product(z, duals) / self._start)
            if len(misses)
            else 0.0
        )

    def follow(self, clock: Clock) -> Floats | None:
        if not np.isfinite(self._values).all():
            return None
        self._start = self._mean_product(self._z, self._duals) or 1.0
        due, short = (1e-4 if len(self._z) < 1000 else 1e-8), 0
        with np.errstate(all="ignore"):
            for _ in range(_MOST_ITERATIONS):
                clock.check()
                length = self._step()
                short = short + 1 if length < 1e-3 else 0
                merit = self._merit(self._z, self._values, self._duals)
                if merit <= due or short >= 5 or not length:
                    due = merit / 30
                    if (solution := self._problem.pivot(self._z, 12)) is not None or short >= 5 or not length:
                        return solution
        return None

    def _step(self) -> float:
        z, duals, gaps, signs = self._z, self._duals, self._gaps(self._z), self._signs
        diagonal = (duals / gaps).sum(axis=0) + _PROXIMAL / (self._factors * self._units)
        solve = self._problem.jacobian(z).solver(1.0 * ~self._fixed, np.where(self._fixed, 1.0, diagonal))

        def direction(products: Floats) -> tuple[Floats, Floats, float]:
            """The Newton step that aims each gap times its dual at `products`, and how far it may go."""
            step = solve(
                np.where(self._fixed, 0.0, (signs * products * self._bounded / gaps).sum(axis=0) - self._values)
            )
            change = self._bounded * (products - duals * signs * step) / gaps - duals
            shrinks = np.maximum(-signs * step / gaps, -change / duals)[self._bounded]
            return step, change, min(1.0, 0.995 / max(shrinks.max(initial=0), 1e-300))

        product, merit = self._mean_product(z, duals), self._merit(z, self._values, duals)
        step, change, length = direction(np.zeros_like(gaps))
        centring = (self._mean_product(z + length * step, duals + length * change) / (product or 1.0)) ** 3
        bold = min(max(centring, 1e-6), 0.9) * product / self._weights - signs * step * change * length
        for products, shortest in ((bold, 0.1), (0.5 * product / self._weights * np.ones_like(gaps), 1e-9)):
            step, change, length = direction(products)
            while length >= shortest:
                values = self._problem.system.values(z + length * step)
                if self._merit(z + length * step, values, duals + length * change) <= (1 - 1e-3 * length) * merit:
                    self._z, self._values, self._duals = z + length * step, values, duals + length * change
                    return length
                length /= 2
        return 0.0
