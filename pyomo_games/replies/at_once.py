"""Bound the gains of all concave players at once, by weak duality, from multipliers that a method supplies.

No feasible reply earns more than the maximum of the player's Lagrangian within its bounds, for any multipliers of the
right signs. A concave Lagrangian lies below its tangent plane, less any curvature that is proved. So errors
in the multipliers can only weaken the bound.
"""

import numpy as np

from pyomo_games.algebra.forms import Floats
from pyomo_games.algebra.stack import sums
from pyomo_games.algebra.system import System
from pyomo_games.game.profile import Profile
from pyomo_games.optimality.concavity import Concavity
from pyomo_games.optimality.ownership import SEVERAL
from pyomo_games.traits.traits import Traits

# A slope this small beside its terms cannot be told from 0. Towards no bound at all, it may be the larger number.
_ROUNDING, _FLAT = 1e-14, 1e-12
_MOST_SPREAD = 100


def proved_at_once(traits: Traits, profile: Profile, tolerance: float) -> dict[int, tuple[float, float, float]]:
    """For each player who is proved to gain next to nothing: its utility, the bound on its gain, and its aim."""
    game = traits.game
    if profile.multipliers is None or game.is_staged or not profile.is_pure or traits.roughness:
        return {}
    source, count, chosen = traits.lagrangians, len(game.players), game.decisions
    x, owner = profile.mean, game.owner[:chosen]
    multipliers = np.maximum(profile.multipliers, source.lower[len(x) :])
    z = np.concatenate([x, multipliers])
    values, sizes = traits.system.values(z), traits.system.magnitudes(z)[:chosen]
    utilities = System(source.circuit, source.payoffs).values(x)
    with np.errstate(all="ignore"):
        # Huge multipliers that cancel must not make a real slope look like rounding.
        largest = np.zeros(count)
        np.maximum.at(largest, owner, traits.system.magnitudes(np.pad(x, (0, len(multipliers))))[:chosen])
        noise, sizes = 1e-16 * sizes, np.minimum(sizes, _MOST_SPREAD * largest[owner])
        slacks = sums(source.holders - SEVERAL, np.maximum(multipliers * values[len(x) :], 0.0), count + 1)
        # Neither a constant in the payoff nor small units may loosen the aim.
        scale = np.maximum(sums(owner, sizes * np.abs(x[:chosen]), count), np.minimum(sums(owner, sizes, count), 1.0))
        aims = tolerance * np.minimum(np.maximum(1.0, np.abs(utilities)), scale)
        bounds = np.full(count, np.inf)
        for is_tight in (False, True):
            box = game.own_region.implied_bounds if is_tight else (game.box.lower, game.box.upper)
            concavity = Concavity(source, z, box)
            reach = (box[0] - x)[:chosen], (box[1] - x)[:chosen]
            either = [_rises(error - values[:chosen], sizes, concavity.curvatures, reach) for error in (noise, -noise)]
            rises = sums(owner, np.maximum(*either), count)
            bounds = np.fmin(bounds, np.where(concavity.is_proved, slacks[1:] + slacks[0] + rises, np.inf))
            is_proved = (bounds <= 0.1 * aims) & np.isfinite(utilities)
            if is_proved.all() or not game.own_region.rows:
                break
    figures = zip(*(part[is_proved].tolist() for part in (utilities, bounds, aims)), strict=True)
    return dict(zip(np.flatnonzero(is_proved).tolist(), figures, strict=True))


def _rises(slopes: Floats, sizes: Floats, curvatures: Floats, reach: tuple[Floats, Floats]) -> Floats:
    """The most that each parabola gains within its reach. NaN where the slope has no value."""
    room = np.maximum(np.where(slopes > 0, reach[1], -reach[0]), 0.0)
    steep = np.abs(slopes)
    move = np.minimum(room, np.where(curvatures > 0, steep / curvatures, np.inf))
    rises = np.where(np.isinf(move), np.inf, move * (steep - curvatures * move / 2))
    is_flat = steep <= np.where(np.isinf(move), _FLAT, _ROUNDING) * sizes
    return np.where(np.isfinite(sizes + slopes), np.where(is_flat, 0.0, rises), np.nan)
