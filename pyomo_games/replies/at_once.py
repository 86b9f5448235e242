"""Bound the gains of all concave players at once, by weak duality, from multipliers that a method supplies.

No feasible reply earns more than the maximum of the player's Lagrangian within its bounds, for any multipliers of the
right signs. A concave Lagrangian lies below its tangent plane, less any curvature that is proved. So errors
in the multipliers can only weaken the bound. Each slope and slack is taken at the worse end of its rounding error.
"""

import numpy as np

from pyomo_games.algebra.forms import Floats
from pyomo_games.algebra.stack import sums
from pyomo_games.algebra.system import System
from pyomo_games.game.profile import Profile
from pyomo_games.optimality.concavity import Concavity
from pyomo_games.optimality.ownership import SEVERAL
from pyomo_games.traits.traits import Traits

# Beside the size of its terms: the error of a sum, and a sum that cannot be told from 0.
_NOISE, _ROUNDING = 1e-16, 1e-14
#: Multipliers that outweigh the payoff's terms by more than this may cancel, and hide a real slope in their rounding.
MOST_SPREAD = 100


def proved_at_once(traits: Traits, profile: Profile, tolerance: float) -> dict[int, tuple[float, float, float]]:
    """For each player who is proved to gain next to nothing: its utility, the bound on its gain, and its aim."""
    game = traits.game
    if profile.multipliers is None or game.is_staged or not profile.is_pure or traits.roughness:
        return {}
    source, count, chosen = traits.lagrangians, len(game.players), game.decisions
    x, owner = profile.mean, game.owner[:chosen]
    multipliers = np.maximum(profile.multipliers, source.lower[len(x) :])
    z = np.concatenate([x, multipliers])
    values, sizes = traits.system.values(z), traits.system.magnitudes(z)
    with np.errstate(all="ignore"):
        symbols = System(source.circuit, source.payoffs).symbols(x)
        utilities, terms = source.payoffs.values(symbols), source.payoffs.values(symbols, absolute=True)
        priced = np.maximum(multipliers * values[len(x) :] + _NOISE * np.abs(multipliers) * sizes[len(x) :], 0.0)
        slacks, largest = sums(source.holders - SEVERAL, priced, count + 1), np.zeros(count)
        np.maximum.at(largest, owner, traits.system.magnitudes(np.pad(x, (0, len(multipliers))))[:chosen])
        sizes, trusted = sizes[:chosen], np.minimum(sizes[:chosen], MOST_SPREAD * largest[owner])
        # Neither a constant in the payoff nor small units may loosen the aim.
        scale = sums(owner, trusted * np.abs(x[:chosen]), count)
        rounding = _ROUNDING * np.minimum(terms, scale)
        scale = np.maximum(scale, np.minimum(sums(owner, trusted, count), 1.0))
        aims = tolerance * np.minimum(np.maximum(1.0, np.abs(utilities)), scale)
        bounds = np.full(count, np.inf)
        for is_tight in (False, True):
            box = game.own_region.implied_bounds if is_tight else (game.box.lower, game.box.upper)
            concavity = Concavity(source, z, box)
            ends = box[0][:chosen], box[1][:chosen]
            each = rises(-values[:chosen], (sizes, trusted), concavity.curvatures, x[:chosen], ends)
            gains = np.maximum(slacks[1:] + slacks[0] + sums(owner, each, count) - rounding, 0.0)
            bounds = np.fmin(bounds, np.where(concavity.is_proved, gains, np.inf))
            is_proved = (bounds <= 0.1 * aims) & np.isfinite(utilities)
            if is_proved.all() or not game.own_region.rows:
                break
    figures = zip(*(part[is_proved].tolist() for part in (utilities, bounds, aims)), strict=True)
    return dict(zip(np.flatnonzero(is_proved).tolist(), figures, strict=True))


def rises(
    slopes: Floats, sizes: tuple[Floats, Floats], curvatures: Floats, x: Floats, box: tuple[Floats, Floats]
) -> Floats:
    """The most that a parabola through each `x` gains within the box. NaN where its slope has no value.

    `sizes` are those of each slope's terms: all, and as far as they are trusted. A slope that cannot be told from 0
    counts only until its variable has moved by its own size, or no variable without a bound could ever be certified.
    """
    either = []
    with np.errstate(all="ignore"):
        for slope in (slopes + _NOISE * sizes[0], slopes - _NOISE * sizes[0]):
            steep, room = np.abs(slope), np.maximum(np.where(slope > 0, box[1] - x, x - box[0]), 0.0)
            room = np.where(steep <= _ROUNDING * sizes[1], np.minimum(room, np.abs(x)), room)
            move = np.minimum(room, np.where(curvatures > 0, steep / curvatures, np.inf))
            either.append(np.where(np.isinf(move), np.inf, move * (steep - curvatures * move / 2)))
        return np.where(np.isfinite(sizes[0] + slopes), np.maximum(*either), np.nan)
