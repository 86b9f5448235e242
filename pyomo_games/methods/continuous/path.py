"""An interior-point path to a solution of the conditions: Mehrotra's predictor and corrector, with Gondzio's."""

import numpy as np

from pyomo_games.algebra.factors import Solve
from pyomo_games.algebra.forms import Floats
from pyomo_games.methods.continuous.pivoting import pivot
from pyomo_games.methods.continuous.scaled import Scaled

_MOST_CORRECTORS = 3
# Where a payoff flattens out for ever the merit keeps falling, and no solution comes nearer.
_MOST_ENDINGS = 8
_SIGNS = np.array([[1.0], [-1.0]])

# The change of the point and of the duals, and the share of it that stays within the bounds.
_Direction = tuple[Floats, Floats, float]


class Path:
    """Each finite bound has a gap and a dual, held in two rows: lower bounds, then upper.

    The iterates stay strictly inside the bounds, so a logarithm or a root is never evaluated at 0.
    """

    def __init__(self, problem: Scaled, z: Floats) -> None:
        self._problem, self._z = problem, z
        self._free = problem.lower < problem.upper
        self._bounded = np.isfinite([problem.lower, problem.upper]) & self._free
        self._values, self._damping = self._evaluated(z), problem.least_damping
        self._weights = problem.factors / problem.units
        with np.errstate(invalid="ignore"):
            self._size = np.abs(self._values * problem.factors).max(initial=0) or 1.0
            self._duals = self._bounded * self._size / problem.factors
            self._start = self._mean_product(z, self._duals) or 1.0
        self._due = 1e-4 if problem.is_dense else 1e-11 if problem.is_linear else 1e-9

    @staticmethod
    def near(problem: Scaled, z: Floats, share: float) -> "Path":
        """A path that begins beside a point, with each gap times its dual at this share of a typical term's worth."""
        with np.errstate(all="ignore"):
            values, sizes = (
                np.nan_to_num(f(z), posinf=0, neginf=0) for f in (problem.system.values, problem.system.magnitudes)
            )
            scales = problem.factors / problem.units
            products = share * (np.mean(sizes * np.abs(z) * scales) or 1.0) / scales
            path = Path(
                problem, problem.inside(products / (np.abs(values) + np.sqrt(products * problem.weights(z))), z)
            )
            path._duals = path._bounded * products / path._gaps(path._z)
            path._start, path._due = path._mean_product(path._z, path._duals) or 1.0, min(1e-7 * 1e-3 / share, 0.03)
            # Errors in the functions count as much as products do, for the same share.
            path._size = share * (np.mean(sizes * problem.factors) or 1.0)
        return path

    def follow(self, most: int = 150) -> Floats | None:
        """Step with a line search until the bounds that bind can be told, and end by pivoting."""
        if not np.isfinite(self._values).all():
            return None
        due, short, merit, endings = self._due, 0, np.inf, 0
        with np.errstate(all="ignore"):
            for _ in range(most):
                last, length, before = self._z, self._step(), merit
                short = short + 1 if length < 1e-3 else 0
                merit = self._merit(self._z, self._values, self._duals)
                if length > 0.5 and merit > 0.8 * before and self._was_held_back(self._z - last):
                    self._damping = max(self._damping / 100, min(self._damping, 1e-12))
                if (is_stuck := short >= 5 or not length) or merit <= due:
                    due, endings = merit / 30, endings + 1
                    solution = pivot(self._problem, self._z, 12)
                    if solution is not None or is_stuck or endings == _MOST_ENDINGS:
                        return solution
        return None

    def _was_held_back(self, step: Floats) -> bool:
        """Whether the damping accounts for most of what a step has left undone."""
        problem = self._problem
        misses = np.where(self._free, self._values - self._duals[0] + self._duals[1], 0.0)
        pull = self._damping * problem.weights(self._z) * step
        return bool(np.linalg.norm(pull * problem.factors) > np.linalg.norm(misses * problem.factors) / 2)

    def _evaluated(self, z: Floats) -> Floats:
        return np.where(self._free, self._problem.system.values(z), 0.0)

    def _gaps(self, z: Floats) -> Floats:
        return np.where(self._bounded, [z - self._problem.lower, self._problem.upper - z], 1.0)

    def _mean_product(self, z: Floats, duals: Floats) -> float:
        return float((self._gaps(z) * duals * self._weights).sum() / max(1, self._bounded.sum()))

    def _merit(self, z: Floats, values: Floats, duals: Floats) -> float:
        problem = self._problem
        misses = (values - duals[0] + duals[1]) * problem.factors
        if problem.walls.is_steep.any():
            # Beside a steep bound a tiny move makes up for a large miss.
            misses *= np.minimum(problem.walls.gaps(z)[0] / problem.units, 1.0)
        misses = misses[self._free]
        if not len(misses):
            return 0.0
        return float(np.sqrt(np.mean(misses**2)) / self._size + self._mean_product(z, duals) / self._start)

    def _step(self) -> float:
        problem, z, duals, gaps = self._problem, self._z, self._duals, self._gaps(self._z)
        diagonal = (duals / gaps).sum(axis=0) + self._damping * problem.weights(z)
        solve = problem.solver(z, self._free, diagonal, self._damping)
        product, merit = self._mean_product(z, duals), self._merit(z, self._values, duals)
        step, change, length = self._direction(solve, gaps, np.zeros_like(gaps))
        centring = (self._mean_product(z + length * step, duals + length * change) / (product or 1.0)) ** 3
        centre = min(max(centring, 1e-6), 0.9) * product / self._weights
        bold = self._centred(solve, gaps, centre - _SIGNS * step * change * length, centre)
        return self._advance(bold, 0.1, merit) or self._advance(
            self._direction(solve, gaps, 0.5 * product / self._weights * np.ones_like(gaps)), 1e-9, merit
        )

    def _direction(self, solve: Solve, gaps: Floats, products: Floats) -> _Direction:
        """The Newton step that aims each gap times its dual at `products`."""
        duals, bounded = self._duals, self._bounded
        step = solve((_SIGNS * products * bounded / gaps).sum(axis=0) - self._values)
        change = bounded * (products - duals * _SIGNS * step) / gaps - duals
        shrinks = np.maximum(-_SIGNS * step / gaps, -change / duals)[bounded]
        return step, change, min(1.0, 0.995 / max(shrinks.max(initial=0), 1e-300))

    def _centred(self, solve: Solve, gaps: Floats, products: Floats, centre: Floats) -> _Direction:
        """That step, corrected for the products that cut it short, while factors cost far more than solving by them."""
        step, change, length = self._direction(solve, gaps, products)
        for _ in range(0 if self._problem.is_dense else _MOST_CORRECTORS):
            if length > 0.9:
                break
            hoped = min(1.0, 1.2 * length + 0.15)
            reached = (gaps + hoped * _SIGNS * step) * (self._duals + hoped * change)
            products = products + np.maximum(np.clip(reached, centre / 10, 10 * centre) - reached, -10 * centre)
            corrected = self._direction(solve, gaps, products)
            if not corrected[2] > 1.01 * length:
                break
            step, change, length = corrected
        return step, change, length

    def _advance(self, direction: _Direction, shortest: float, merit: float) -> float:
        """Go as far as lowers the merit, and give that length, or 0."""
        step, change, length = direction
        while length >= shortest:
            z, duals = self._z + length * step, self._duals + length * change
            values = self._evaluated(z)
            if self._merit(z, values, duals) <= (1 - 1e-3 * length) * merit:
                self._z, self._values, self._duals = z, values, duals
                return length
            length /= 2
        return 0.0
