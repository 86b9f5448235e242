"""Where a warm start or the check of a large game begins: at given values, and the last solve's multipliers."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.factors import MOST_DENSE
from pyomo_games.algebra.forms import Floats
from pyomo_games.game.game import Game
from pyomo_games.game.profile import Profile
from pyomo_games.methods.continuous.complementarity import Complementarity
from pyomo_games.traits.traits import Traits

# A model has no place for multipliers, and a solve must not add one. They are only a start, so stale ones do no harm.
_MULTIPLIERS = WeakKeyDictionary[Any, Floats]()


def remember(game: Game, z: Floats) -> None:
    """Keep the multipliers of a solution for as long as its model lives."""
    _MULTIPLIERS[game.model] = z[game.box.size :].copy()


def model_values(game: Game, missing: float) -> Floats | None:
    """The values that the model's variables hold, with `missing` for those that hold none; None if none has one."""
    values = np.array([variable.value for variable in game.variables], dtype=float)
    return None if np.isnan(values).all() else np.nan_to_num(values, nan=missing, posinf=missing, neginf=missing)


def warm_point(game: Game, problem: Complementarity) -> Floats | None:
    """The model's values with multipliers, or None if it holds no values."""
    if (x := model_values(game, 0.0)) is None:
        return None
    return _with_multipliers(game, problem, x)


def supply_multipliers(traits: Traits, profile: Profile, clock: Clock) -> None:
    """Give a profile of a large smooth game the multipliers of a solution near it, which can spare the replies."""
    game = traits.game
    if game.is_staged or game.box.size <= MOST_DENSE or not profile.is_pure or traits.roughness:
        return
    problem = Complementarity(traits, clock)
    if (z := problem.solve(_with_multipliers(game, problem, profile.mean), most=1)) is not None:
        profile.multipliers = z[game.box.size :]


def _with_multipliers(game: Game, problem: Complementarity, x: Floats) -> Floats:
    known = _MULTIPLIERS.get(game.model)
    if known is not None and len(x) + len(known) == len(problem.lower):
        return np.concatenate([x, known])
    return problem.with_multipliers(x)
