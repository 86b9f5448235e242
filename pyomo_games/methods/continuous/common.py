"""What the methods for continuous games share."""

from collections.abc import Iterable
from itertools import chain

from pyomo_games.algebra.forms import Floats
from pyomo_games.game.profile import Profile
from pyomo_games.methods.continuous.complementarity import Complementarity
from pyomo_games.methods.continuous.warm import model_values, remember, warm_point
from pyomo_games.methods.diagnosis import check_feasible, diagnose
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


def settle(run: Run, problem: Complementarity, more: Iterable[Floats | None] = ()) -> bool | None:
    """Offer solutions of the conditions until one passes. Gives whether one did, or None if there was none to offer.

    `more` are further attempts, after the usual ones.
    """
    game, has_passed, is_doubted = run.game, None, False
    warm = warm_point(game, problem) if run.options.warmstart else None
    attempts = problem.attempts(warm, None if problem.is_linear and not problem.is_dense else model_values(game, 1.0))
    for number, z in enumerate(chain(attempts, more), 2):
        if z is not None and is_equilibrium(run, profile := profile_of(run, z)) and run.findings.offer(profile):
            remember(game, z)
            return True
        has_passed = has_passed if z is None else False
        if z is None and not problem.is_dense and not is_doubted:
            # Each attempt on a large problem is slow, and none can succeed if its constraints conflict.
            check_feasible(run)
            is_doubted = True
        run.note(f"optimality conditions: attempt {number}")
    return has_passed
