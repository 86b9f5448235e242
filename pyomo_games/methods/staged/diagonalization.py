"""`diagonalization`: several leaders take turns, each with a global reply that foresees the followers."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain

import numpy as np

from pyomo_games.algebra.forms import Floats
from pyomo_games.game.profile import Profile
from pyomo_games.game.task import Task, related
from pyomo_games.methods.options import Options
from pyomo_games.methods.run import PROVED, Aside, Method, Outcome, Run, unproved
from pyomo_games.methods.staged.common import conclude, ruled_out, staged_referee, unless_scip_foresees, warm_profile
from pyomo_games.methods.staged.trend import Trend
from pyomo_games.replies.replier import NoBestReplyError, UnboundedError
from pyomo_games.traits.family import Lead
from pyomo_games.traits.traits import Traits

_MOST_ROUNDS, _RANDOM_STARTS = 200, 4
# Relative moves of the leaders' decisions: one that counts as none, and the largest that a content leader makes.
_SETTLED, _REFINEMENT = 1e-10, 1e-2
_CLAIMS_NOTHING = "which does not prove that there is no pure equilibrium"


def diagonalization(run: Run) -> Outcome:
    """Let the leaders reply in turn until none moves. The certificate proves the result; a cycle proves nothing.

    If a leader has no best reply on the way, being infeasible or unbounded there, the turns start afresh elsewhere.
    """
    return ruled_out(run) or take_turns_from(run, warm_profile(run))


def take_turns_from(run: Run, first: Profile | None) -> Outcome:
    """The same, starting at a profile if one is given."""
    if first is not None and run.referee.is_at_rest(first) and run.findings.offer(first):
        return PROVED
    faults: list[NoBestReplyError] = []
    for start in chain([] if first is None else [first.mean], _starts(run)):
        try:
            return _take_turns(run, _first_profile(run, start))
        except NoBestReplyError as error:
            faults.append(error)
    if all(isinstance(fault, UnboundedError) for fault in faults):
        raise faults[0]
    cause = str(faults[-1]).splitlines()[0].rstrip(".")
    return unproved(f"from each start some leader met a point without a best reply, {_CLAIMS_NOTHING}. {cause}")


def _take_turns(run: Run, profile: Profile) -> Outcome:
    """A payoff is flat at its peak, so the turns go on after the regrets are small, for as long as the steps shrink."""
    game = run.game
    decided, history, shortest = slice(game.players[game.leaders[-1]].stop), list[Floats](), np.inf
    decided = slice(game.decisions) if related(game, "follows") else decided
    trend = Trend(game.box.integer[decided])
    for number in range(1, _MOST_ROUNDS + 1):
        if (ahead := trend.limit()) is not None:
            x = np.clip(np.append(ahead, profile.mean[len(ahead) :]), game.box.lower, game.box.upper)
            with suppress(NoBestReplyError):
                # A return to an earlier point after a jump is no cycle.
                profile, shortest, history = _first_profile(run, x), np.inf, []
        before, was_content = profile.mean[decided], True
        faults = []
        for leader in game.leaders:
            run.note(f"diagonalization: round {number}, {game.players[leader].name} replies")
            try:
                profile, is_content = _turn(run, profile, leader)
            except NoBestReplyError as error:
                # It passes, as the others' moves may give it a reply.
                faults.append(error)
                continue
            was_content &= is_content
        if was_content and faults:
            raise faults[0]
        step = _distance(before, profile.mean[decided])
        if was_content and not _SETTLED < step < shortest:
            return conclude(run, Lead(profile))
        if not was_content and any(_distance(old, profile.mean[decided]) <= 1e-6 * step for old in history):
            return unproved(f"the leaders' best replies cycle, {_CLAIMS_NOTHING}")
        history.append(profile.mean[decided])
        trend.add(before, history[-1])
        shortest = step if was_content else np.inf
    if was_content:
        return conclude(run, Lead(profile))
    return unproved(
        f"the leaders' best replies neither settled nor repeated a cycle in {_MOST_ROUNDS} rounds, {_CLAIMS_NOTHING}"
    )


def _starts(run: Run) -> Iterator[Floats]:
    """Leaders who do next to nothing; a point that suits them all, or the error that none does; and random ones."""
    game = run.game
    x = np.clip(0.0, game.box.lower, game.box.upper)
    for leader in game.leaders:
        replier, columns = run.referee.repliers[leader], game.players[leader].columns
        if not replier.region.contains(x[columns]):
            x[columns] = replier.any_strategy().x
    yield x
    if (common := staged_referee(run).foresight.reply(None, x).profile) is not None:
        yield (x := common.mean)
    reach = np.maximum(1.0, np.abs(x))
    lower, upper = game.joint_region.implied_bounds
    lower, upper = np.where(np.isinf(lower), x - reach, lower), np.where(np.isinf(upper), x + reach, upper)
    for _ in range(_RANDOM_STARTS):
        drawn = lower + (upper - lower) * run.random.random(len(x))
        yield np.where(game.box.integer, np.round(drawn), drawn)


def _first_profile(run: Run, start: Floats) -> Profile:
    """A profile with the followers in equilibrium: some leader's reply to its rivals' decisions in `start`."""
    faults, reason = [], ""
    for leader in run.game.leaders:
        try:
            lead = staged_referee(run).lead(leader, Profile.pure(run.game, start))
        except NoBestReplyError as error:
            faults.append(error)
            continue
        if lead.profile is not None:
            return lead.profile
        reason = lead.reason
    raise faults[0] if faults else NoBestReplyError(f"No leader's first reply was found: {reason}.")


def _turn(run: Run, profile: Profile, leader: int) -> tuple[Profile, bool]:
    """The profile after a leader's turn, and whether the leader was content before it."""
    if (reply := staged_referee(run).lead(leader, profile).profile) is None:
        return profile, True
    # A rival's move has left this leader's own followers where they were.
    if related(run.game, "follows") and not _are_at_rest(run, profile, leader):
        return reply, False
    check = run.referee.check(profile, leader)
    # Neither a start nor the last reply need have kept this leader's constraints.
    if check.wants_to_move or (run.game.players[leader].constraints and run.referee.violations(profile)):
        return reply, False
    # A leader who is indifferent would jump between distant optima, and so stays.
    utility = run.game.players[leader].utility
    is_no_worse = reply.point.value(utility) >= check.utility - 1e-14 * reply.point.magnitude(utility)
    is_no_worse |= bool(related(run.game, "follows"))
    return reply if is_no_worse and _distance(profile.mean, reply.mean) <= _REFINEMENT else profile, True


def _are_at_rest(run: Run, profile: Profile, leader: int) -> bool:
    task = Task.of(run.game, leader, profile.mean)
    if not task.region.contains(profile.mean, 1e-6):
        return False
    return not any(run.referee.check(profile, p).wants_to_move for p in task.reacting)


def _distance(x: Floats, y: Floats) -> float:
    return float(np.abs(x - y).max(initial=0) / (max(np.abs(x).max(initial=0), np.abs(y).max(initial=0)) or 1.0))


def _refusal(traits: Traits, options: Options) -> str | None:
    if len(traits.game.leaders) == 1:
        return Aside("it needs several leaders")
    fault = None if all(map(traits.foreseer, traits.game.leaders)) else unless_scip_foresees(traits, options)
    return fault or (None if options.find == "one" else "it finds one equilibrium only")


METHOD = Method(
    "diagonalization",
    diagonalization,
    _refusal,
    "several leaders can take turns to reply",
    is_staged=True,
    takes=("pessimistic",),
)
