"""Gap and D-gap functions of the Nikaido-Isoda bifunction, and descent on them (Bigi and Passacantando).

With f(x, y) the sum of what the players lose by each moving alone from x to y, the gap function is
`max over feasible y of -f(x, y) - alpha |y - x|^2 / 2`. It is zero exactly at the equilibria.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from pyomo_games.algebra.forms import Floats

#: For a point and `alpha`, the maximiser `y` and the gap.
Gap = Callable[[Floats, float], tuple[Floats, float]]


@dataclass(frozen=True)
class Moduli:
    """The paper's tau, gamma, mu and L: for a quadratic game exact, and otherwise those at one point."""

    convexity: float
    c_monotonicity: float
    cross_monotonicity: float
    lipschitz: float

    @staticmethod
    def of(jacobian: Floats, own: Floats) -> "Moduli":
        """From the Jacobian of the players' marginal losses, and its blocks of each player with itself."""

        def least(matrix: Floats) -> float:
            return float(np.linalg.eigvalsh(matrix + matrix.T)[0] / 2)

        return Moduli(
            least(own), least(jacobian - own / 2), least(jacobian - own), float(np.linalg.norm(jacobian - own, 2))
        )

    @property
    def gap_descent(self) -> float:
        """If this is positive, the gap falls along its direction and the equilibrium is unique (Theorems 2, 4a)."""
        return self.c_monotonicity + self.convexity / 2

    @property
    def d_gap_descent(self) -> float:
        """The same for the D-gap function (Theorems 3, 4b)."""
        return (self.cross_monotonicity + self.convexity) / 2

    @property
    def largest_mix(self) -> float:
        """The paper's rho_max."""
        total = 2 * self.d_gap_descent
        return min(1 / total, total / (total + self.lipschitz) ** 2)


def box_gap(jacobian: Floats, offset: Floats, lower: Floats, upper: Floats) -> Gap:
    """The closed form, for marginal losses `jacobian @ x + offset` and players without rows or cross terms."""
    curvature = np.diag(jacobian)

    def gap(x: Floats, alpha: float) -> tuple[Floats, float]:
        slope = jacobian @ x + offset
        y = np.clip(x - slope / (curvature + alpha), lower, upper)
        return y, float(-(y - x) @ (slope + (curvature + alpha) * (y - x) / 2))

    return gap


def gap_descent(
    gap: Gap, x: Floats, alpha: float, slope: float, shrink: float = 0.5
) -> Iterator[tuple[Floats, Floats]]:
    """Each iterate with its maximiser, which it equals at an equilibrium. `slope` is the paper's eta."""

    def assess(point: Floats) -> tuple[float, Floats, Floats, float]:
        y, value = gap(point, alpha)
        return value, y, y - point, float((y - point) @ (y - point))

    return _descend(assess, x, slope, shrink)


def d_gap_descent(
    gap: Gap, x: Floats, alphas: tuple[float, float], mix: float, slope: float, shrink: float = 0.5
) -> Iterator[tuple[Floats, Floats]]:
    """The same on the difference of two gaps, whose iterates need not be feasible. `mix` is the paper's rho."""

    def assess(point: Floats) -> tuple[float, Floats, Floats, float]:
        (y, value), (other, smaller) = (gap(point, alpha) for alpha in alphas)
        first, second = y - other, mix * (alphas[0] * (point - y) - alphas[1] * (point - other))
        return value - smaller, y, first + second, float(np.linalg.norm(first) + np.linalg.norm(second)) ** 2

    return _descend(assess, x, slope, shrink)


def _descend(
    assess: Callable[[Floats], tuple[float, Floats, Floats, float]], x: Floats, slope: float, shrink: float
) -> Iterator[tuple[Floats, Floats]]:
    """Armijo steps, for as long as one lowers the merit."""
    merit, y, direction, promise = assess(x)
    while True:
        yield x, y
        length = 1.0
        while not (trial := assess(x + length * direction))[0] <= merit - slope * length * promise:
            length *= shrink
            if length < 1e-8:
                return
        x, (merit, y, direction, promise) = x + length * direction, trial
