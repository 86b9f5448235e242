"""The multipliers at an equilibrium that was found without them."""

import numpy as np

from pyomo_games.algebra.forms import Floats
from pyomo_games.algebra.system import System
from pyomo_games.optimality.conditions import Conditions

#: The most variables and multipliers of a fit.
MOST_FITTED = 2_000
_NEAR = 1e-7


def with_multipliers(conditions: Conditions, x: Floats) -> Floats | None:
    """The point with the multipliers that fit the optimality conditions best; None if none fit, or it is too large."""
    from scipy.optimize import lsq_linear

    size, game = len(x), conditions.game
    fitted = np.setdiff1d(np.arange(size), game.decisions + np.arange(len(game.markets)))
    z, is_dual = np.pad(x, (0, len(conditions.lower) - size)), conditions.lower < conditions.upper
    if len(z) > MOST_FITTED:
        return None
    if conditions.kinks:
        start, levels = size + len(conditions.multipliers), conditions.kinks.levels(x)
        z[start : start + len(levels)] = levels
        equations = start + np.flatnonzero(np.isinf(conditions.lower[start:]))
        fitted, is_dual[equations] = np.append(fitted, equations), False
    system = System(conditions.tape, conditions.functions)
    values, sizes = system.values(z), system.magnitudes(z) + 1e-300
    if not np.isfinite(values).all():
        return None
    binding = size + np.flatnonzero((is_dual & (np.abs(values) <= _NEAR * (1 + sizes)))[size:])
    # A bound that binds has a multiplier of its own.
    near, own = _NEAR * (1 + np.abs(z[fitted])), np.eye(len(fitted))
    at_lower, at_upper = (np.abs(z - bound)[fitted] <= near for bound in (conditions.lower, conditions.upper))
    jacobian = system.jacobian(z).dense()
    matrix = np.hstack([jacobian[np.ix_(fitted, binding)], -own[:, at_lower], own[:, at_upper]])
    if not len(binding):
        return None if x[game.decisions + len(game.markets) :].any() else z
    least = np.append(conditions.lower[binding], np.zeros(matrix.shape[1] - len(binding)))
    # Each condition is held to its own size, so that one large cost does not excuse the others.
    unit = sizes[fitted].max()
    reach = np.maximum(np.abs(z[fitted]), min(1.0, np.abs(x).max())) * (fitted < game.decisions)
    scales = np.minimum(sizes[fitted] + np.abs(jacobian[fitted, fitted]) * reach, unit)
    scales = np.where(scales > 1e-15 * unit, scales, scales[scales > 1e-15 * unit].min())
    matrix /= scales[:, None]
    lengths = np.where(matrix.any(axis=0), np.abs(matrix).max(axis=0), 1.0)
    fit = lsq_linear(matrix / lengths, -values[fitted] / scales, (least, np.inf), method="bvls", tol=1e-14)
    z[binding] = (fit.x / lengths)[: len(binding)]
    return z if np.abs(fit.fun).max() <= 1e-4 else None
