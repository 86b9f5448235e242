"""How monotone a game is: the least eigenvalue of the symmetric part of its Jacobian."""

from dataclasses import dataclass

import numpy as np

from pyomo_games.algebra.forms import Floats
from pyomo_games.algebra.system import Jacobian
from pyomo_games.traits.traits import Traits

_MOST_DENSE = 1_500
_LANCZOS_STEPS = 12
_NOISE = 1e-10


@dataclass(frozen=True)
class Monotonicity:
    """Whether the game is shown not to be monotone, and whether it is proved strictly so."""

    is_violated: bool
    is_strict: bool


def monotonicity(traits: Traits) -> Monotonicity:
    """For a linear-quadratic game, in the decisions and the prices."""
    jacobian, size = traits.system.jacobian(np.ones(traits.system.circuit.size)), traits.game.box.size
    if not size:
        return Monotonicity(False, True)
    if jacobian.total <= _MOST_DENSE:
        matrix = jacobian.dense()[:size, :size]
        # With a unit diagonal the figure does not depend on the variables' units.
        scale = np.sqrt(np.where(np.diag(matrix) != 0, np.abs(np.diag(matrix)), np.abs(matrix).max() or 1.0))
        matrix = matrix / np.outer(scale, scale)
        matrix = (matrix + matrix.T) / (2 * np.abs(matrix).sum(axis=1).max() or 1.0)
        is_strict = _is_definite(matrix, -_NOISE)
        return Monotonicity(not (is_strict or _is_definite(matrix, _NOISE)), is_strict)
    values = _ritz_values(jacobian, size)
    return Monotonicity(bool(values[0] < -_NOISE * np.abs(values).max()), False)


def _is_definite(matrix: Floats, shift: float) -> bool:
    try:
        np.linalg.cholesky(matrix + shift * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        return False
    return True


def _ritz_values(jacobian: Jacobian, size: int) -> Floats:
    """The eigenvalues on a Krylov space, whose extremes approach the true ones from inside."""
    basis, images = [np.random.default_rng(0).normal(size=size)], list[Floats]()
    while len(images) < min(len(basis), _LANCZOS_STEPS):
        basis[-1] /= np.linalg.norm(basis[-1])
        padded = np.pad(basis[-1], (0, jacobian.size - size))
        images.append((jacobian.times(padded) + jacobian.times(padded, transposed=True))[:size])
        known, rest = np.array(basis), images[-1]
        for _ in range(2):
            rest = rest - (known @ rest) @ known
        if np.linalg.norm(rest) > 1e-8 * np.linalg.norm(images[-1]):
            basis.append(rest)
    return np.linalg.eigvalsh(np.array(basis[: len(images)]) @ np.array(images).T).astype(float)
