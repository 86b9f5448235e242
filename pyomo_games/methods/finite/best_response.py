"""Best-response dynamics: the players take turns to switch to a best reply."""

import numpy as np

from pyomo_games.algebra.forms import Floats
from pyomo_games.game.profile import Profile
from pyomo_games.methods.finite.refusals import unless_pure_replies_suffice
from pyomo_games.methods.finite.starts import starting_profiles
from pyomo_games.methods.options import Options
from pyomo_games.methods.run import PROVED, Method, Outcome, Run, unproved
from pyomo_games.traits.potential import NoPotentialError
from pyomo_games.traits.traits import Traits
from pyomo_games.transforms.potential import usable_potential

_MOST_ROUNDS = 1000
_QUICK_ROUNDS = 40
_RESTARTS = 10
# Continuous decisions have settled once no reply moves them by more than this, relative to their size.
_SETTLED = 1e-12


def best_response(run: Run) -> Outcome:
    """Find one pure equilibrium by letting the players reply in turn.

    A profile at which nobody wants to move is an equilibrium. The dynamics may cycle, and that
    proves nothing: they are then tried again with the players in random order. With a potential each move
    raises it, so they cannot cycle, and are followed to the end.
    """
    if run.findings.cycle and run.has_successor:
        return unproved("best replies cycle, which does not prove that there is no pure equilibrium")
    profile = starting_profiles(run)[0]
    rounds, restarts = (_QUICK_ROUNDS, 0) if run.has_successor else (_MOST_ROUNDS, _RESTARTS)
    for attempt in range(1 + restarts):
        profile, trouble = descend(run, profile, rounds, shuffled=attempt > 0)
        if trouble and run.has_successor and _has_potential(run):
            profile, trouble = descend(run, profile, _MOST_ROUNDS)
        if not trouble:
            return PROVED if run.findings.offer(profile) else unproved(_failure(run, profile))
        rounds = _QUICK_ROUNDS
    return unproved(f"{trouble}, which does not prove that there is no pure equilibrium")


def _has_potential(run: Run) -> bool:
    try:
        return any(family.has_potential() for family in run.traits.families) or usable_potential(run.game) is not None
    except NoPotentialError:
        return False


def descend(run: Run, profile: Profile, rounds: int, shuffled: bool = False) -> tuple[Profile, str]:
    """Follow best replies. Gives the last profile, and why it is no equilibrium if it is none."""
    seen: set[bytes] = set()
    count = len(run.game.players)
    for number in range(1, rounds + 1):
        profile = before = settle(run, profile)
        with np.errstate(over="ignore"):
            key = profile.mean.astype(np.float64 if run.game.box.integer.all() else np.float32).tobytes()
        if key in seen and not shuffled:
            return profile, "best replies cycle"
        seen.add(key)
        for player in run.random.permutation(count).tolist() if shuffled else range(count):
            run.note(f"best_response: round {number}, {run.game.players[player].name} replies")
            check = run.referee.check(profile, player)
            if check.wants_to_move and check.reply is not None:
                profile = profile.replacing(player, check.reply)
        if profile is before:
            return profile, ""
    return profile, f"best replies did not settle in {rounds} rounds"


def settle(run: Run, profile: Profile) -> Profile:
    """Follow best replies in the continuous decisions alone, for as long as their steps shrink.

    A payoff is flat at its peak, so a regret of 1e-6 leaves a decision open in its third digit.
    This brings the decisions themselves to rest, and spares most of the mixed-integer replies.
    """
    for family in run.traits.families if run.options.engine == "auto" else ():
        if (settled := family.settled(profile)) is not None:
            return settled
    repliers = [(p, replier) for p, replier in enumerate(run.referee.repliers) if not replier.region.integer.all()]
    shortest, stalled, rested = np.inf, 0, profile
    for _ in range(_MOST_ROUNDS if repliers else 0):
        step = 0.0
        for player, replier in repliers:
            x, problem = profile.strategies[player].points[0], replier.problem(profile)
            reply = replier.improve(problem, x)
            if _is_worth_moving(problem.is_linear, problem.value(x), problem.value(reply)):
                step = max(step, _distance(x, reply))
                profile = profile.replacing(player, reply)
        run.note(f"best_response: continuous decisions move by {step:.1e}")
        shortest, stalled, rested = (step, 0, profile) if step < 0.999 * shortest else (shortest, stalled + 1, rested)
        if step <= _SETTLED or stalled >= 4:
            break
    return rested


def _is_worth_moving(is_linear: bool, current: float, reply: float) -> bool:
    """A linear player who is indifferent would jump between vertices, and so stays."""
    rounding = 1e-12 * abs(reply)
    return not reply <= current + rounding if is_linear else not reply < current - 1e4 * rounding


def _distance(x: Floats, y: Floats) -> float:
    return float(np.abs(x - y).max() / max(np.abs(x).max(), np.abs(y).max(), 1e-9))


def _failure(run: Run, profile: Profile) -> str:
    certificate = run.referee.certify(profile)
    return certificate.doubt or "the point at which best replies came to rest failed its certificate"


def _refusal(traits: Traits, options: Options) -> str | None:
    return unless_pure_replies_suffice(traits) if options.find == "one" else "it finds one equilibrium only"


METHOD = Method("best_response", best_response, _refusal, "taking turns is the quickest way to a pure equilibrium")
