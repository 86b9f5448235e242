"""What a run can say however it ends: the closest profile, and a bound on the criterion."""

import math
from contextlib import suppress

import numpy as np

from pyomo_games.algebra.clock import OutOfTimeError
from pyomo_games.algebra.forms import Form
from pyomo_games.algebra.problem import Problem
from pyomo_games.engines.optimizer import Optimizer
from pyomo_games.game.profile import Profile
from pyomo_games.methods.finite.bounds import highest_within
from pyomo_games.methods.run import Run
from pyomo_games.modeling.errors import GameError
from pyomo_games.replies.checks import Certificate

_SMALL, _STEPS = 200, 6
_MOST_SEARCHED = 10_000


def closest_met(run: Run) -> Certificate | None:
    """The feasible profile of least regret. Where none has been checked in full, one gets a last look."""
    closest = run.referee.closest
    with suppress(OutOfTimeError, KeyboardInterrupt, GameError):
        _walk(run)
    for profile in (run.findings.candidate, run.referee.latest, None):
        if closest.certificate is None:
            with suppress(OutOfTimeError, KeyboardInterrupt, GameError):
                if (profile := profile or _any_profile(run)) is not None:
                    closest.consider(run.referee.last_look(profile))
    return closest.certificate


def keep_if_met(run: Run) -> bool:
    """After a stop with nothing found, keep the closest profile if it is an equilibrium. Gives whether it is.

    Replies alone do not show that shared constraints have one price, or that a special question is answered.
    """
    if run.findings.has_found or run.game.is_staged or run.game.shared or run.options.specials:
        return False
    met = closest_met(run)
    if met is None or not met.is_complete or met.doubt or any(check.wants_to_move for check in met.checks):
        return False
    run.findings.found.append(met)
    return True


def _walk(run: Run) -> None:
    """A method that takes turns checks no profile in full. In a small game a few best replies do that."""
    profile, game = run.referee.latest, run.game
    is_small = game.box.size <= _SMALL and not game.is_staged and run.options.find != "closest"
    for _ in range(_STEPS if is_small else 0):
        if profile is None or not profile.is_pure or not (checks := run.referee.certify(profile).checks):
            return
        mover = max(game.followers, key=lambda p: checks[p].gain)
        reply = checks[mover].reply
        profile = None if reply is None or not checks[mover].gain else profile.replacing(mover, reply)


def _any_profile(run: Run) -> Profile | None:
    game = run.game
    idle = Profile.pure(game, np.clip(0.0, game.box.lower, game.box.upper))
    if not run.referee.violations(idle):
        return idle
    # Setting up a search would take longer than the grace lasts.
    if game.box.size + sum(len(member.rows) for member in game.players) > _MOST_SEARCHED:
        return None
    region = game.joint_region
    search = Optimizer(region, "auto", "the players' constraints", most_nodes=1)
    x = search.maximize(Problem(region, region.tape, Form()), run.referee.grace).x
    return None if x is None else Profile.pure(run.game, x)


def proved_bound(run: Run, is_solved: bool) -> float | None:
    """The bound that a method has proved; for a question that is solved, at least the value of the answer."""
    game, bound, found = run.game, run.findings.bound, run.findings.found
    if run.options.find in ("best", "worst") and (bound is None or not game.is_staged):
        level = math.inf if bound is None else run.goal.sign * bound
        if bound is None and not game.is_staged and not is_solved:
            level = highest_within(run, game.box.lower, game.box.upper)
        score = max((run.goal.score(each.profile) for each in found), default=-math.inf)
        bound = run.goal.sign * (score if is_solved else max(level, score))
    elif bound is None and is_solved and found and game.is_staged and len(game.leaders) == 1:
        check = found[0].checks[game.leaders[0]]
        bound = game.players[game.leaders[0]].sign * (check.utility + check.regret_bound)
    return float(bound) + 0.0 if bound is not None and math.isfinite(bound) else None
