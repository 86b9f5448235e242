"""What the methods for continuous games share."""

import numpy as np

from pyomo_games.algebra.forms import Floats
from pyomo_games.game.profile import Profile
from pyomo_games.methods.diagnosis import diagnose
from pyomo_games.methods.run import Outcome, Run, unproved
from pyomo_games.replies.replier import NoBestReplyError


def profile_of(run: Run, z: Floats) -> Profile:
    """The profile at a solution of the conditions, with its multipliers."""
    profile = Profile.pure(run.game, z[: run.game.box.size] + 0.0)
    profile.multipliers = z[run.game.box.size :]
    return profile


def is_equilibrium(run: Run, profile: Profile) -> bool:
    """Whether nobody wants to move from a solution of the conditions. An unbounded reply is kept for the error."""
    run.findings.candidate = profile
    try:
        is_at_rest = run.referee.is_at_rest(profile)
    except NoBestReplyError as error:
        run.findings.suspicion, is_at_rest = run.findings.suspicion or error, False
    run.findings.candidate = None
    return is_at_rest


def give_up(run: Run, gap: str) -> Outcome:
    """The outcome of a method that found nothing, unless the cause is a fault of the model, which is raised."""
    diagnose(run)
    return unproved(gap)


def model_values(run: Run) -> Floats | None:
    """The values that the model's variables hold, with 1 for those that hold none; None if none has one."""
    values = np.array([variable.value for variable in run.game.variables], dtype=float)
    return None if np.isnan(values).all() else np.nan_to_num(values, nan=1.0, posinf=1.0, neginf=1.0)
