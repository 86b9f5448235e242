"""A task by the followers' optimality conditions, with a cut for each better reply that those do not rule out."""

import math

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats
from pyomo_games.algebra.problem import unit_of
from pyomo_games.engines.base import Ending, Solution
from pyomo_games.game.profile import Profile
from pyomo_games.game.task import Task
from pyomo_games.methods.staged.cuts import Cutter, ReplyCut
from pyomo_games.methods.staged.record import Record
from pyomo_games.modeling.errors import GameError, number
from pyomo_games.replies.certificate import Referee
from pyomo_games.traits.traits import Traits
from pyomo_games.transforms.mpec import Cuts, Mpec

_MOST_CUTS, _MOST_STRICT_CUTS = 5_000, 100
# How far the leader stays from where a follower's better reply becomes feasible, relative to the row's terms.
_MARGIN = 2e-5
_FAINT = 1e-7


class Cutting:
    """Every equilibrium of the followers satisfies the conditions and the cuts, but for the cases of `Mpec.missed`.

    So the best point that does, if the followers are content at it, is the best of all. `conditioned` gives the
    conditions, and `referee` judges the followers.
    """

    def __init__(self, traits: Traits, conditioned: Traits, task: Task, referee: Referee, record: Record, clock: Clock):
        self._traits, self._task, self._referee, self._record = traits, task, referee, record
        self._mpec, self._cuts = (
            Mpec(conditioned, task, 0.9 * record.tolerance * (record.tolerance > 1e-6), clock),
            list[ReplyCut](),
        )
        game, self._refuted = traits.game, list[Floats]()
        self._gains: dict[int, float] = {}
        self._has_duals = conditioned is traits and len(task.reacting) == len(game.followers)
        is_exact = traits.is_linear_quadratic and not traits.conditions.kinks and not traits.nonconvexity
        self._judged = [p for p in task.reacting if not (is_exact and p in game.continuous_followers)]

    def search(self) -> None:
        """Solve the task into the record."""
        record = self._record
        if not self._refine(0.0) or not any(cut.strict for cut in self._cuts):
            return
        # The bound lies at the edge of a strict alternative, where the follower has its better reply again.
        count = len(self._cuts)
        self._refine(_MARGIN)
        if len(self._cuts) > count:
            self._refine(0.0)
        size = 0.0 if record.profile is None else _MARGIN * (1 + record.profile.point.magnitude(self._task.goal))
        if 1e-3 * size < record.gap <= 500 * size:
            record.approach("a follower has a better reply")

    def _refine(self, margin: float) -> bool:
        """Add cuts until a point stands. Gives whether one is left that the followers refuse and no cut removes."""
        record, mpec = self._record, self._mpec
        while len(self._cuts) < (_MOST_STRICT_CUTS if any(cut.strict for cut in self._cuts) else _MOST_CUTS):
            choices, count = [cut.choice(margin) for cut in self._cuts], len(self._cuts)
            best = self._maximize(choices)
            if not margin and best.ending is not Ending.UNBOUNDED and mpec.sees_all:
                record.limit(best.bound, best.reason)
            doubt = self._judge(best, self._has_duals and mpec.has_multipliers)
            if len(self._cuts) > count and not self._is_reached(best):
                continue
            if best.ending is Ending.UNBOUNDED and not doubt:
                record.is_unbounded = True
                return False
            other = mpec.missed(choices, best.bound if record.profile is None else min(best.bound, record.value))
            other_doubt = self._judge(other, False) if other.x is not None else ""
            if len(self._cuts) > count and not (self._is_reached(best) and self._is_reached(other)):
                continue
            if not margin:
                record.limit(
                    max(best.bound, other.bound), other.reason if other.bound > best.bound else doubt or best.reason
                )
            return bool(doubt or other_doubt)
        record.reason = f"the search stops at {len(self._cuts):,} cuts on the followers' replies"
        return False

    def _is_reached(self, found: Solution) -> bool:
        """Whether the followers' replies have given a point that is as good as a relaxation's, so no cut is needed."""
        record = self._record
        if record.profile is None or found.ending is Ending.UNBOUNDED:
            return False
        return found.bound <= record.value + 1e-8 * max(unit_of(self._task.goal), min(1.0, abs(record.value)))

    def _maximize(self, choices: Cuts) -> Solution:
        try:
            return self._mpec.maximize(choices)
        finally:
            found = self._mpec.so_far
            if found.bound < math.inf and self._mpec.sees_all:
                self._record.limit(found.bound)
            if found.x is not None and not self._judged:
                self._judge(found, self._has_duals)

    def _judge(self, found: Solution, has_duals: bool) -> str:
        """Keep a point, or add a cut for each follower who would move. Gives why it is not kept."""
        if found.x is None:
            return ""
        game, doubt, count = self._traits.game, "", len(self._cuts)
        profile = Profile.pure(game, found.x[: game.box.size])
        self._record.relaxed = x = profile.mean
        is_stalled = any(
            np.all(np.abs(x - old) <= np.where(game.box.integer, 0.5, 1e-7 * np.abs(x) + 1e-9))
            for old in self._refuted[-4:]
        )
        if has_duals:
            profile.multipliers = found.x[game.box.size :]
        for p in self._judged if has_duals or self._mpec.sees_all else self._task.reacting:
            check, member = self._referee.check(profile, p), game.players[p]
            is_whole = (
                game.box.integer[member.columns].all() and game.box.integer[game.tape.variables(member.utility)].all()
            )
            # A gain that SCIP cannot see hardly shrinks with more cuts. The tolerance then has the last word.
            faint = min(check.allowed, _FAINT * unit_of(member.utility))
            is_faint = 0.8 * self._gains.get(p, math.inf) < check.gain <= faint
            self._gains[p] = check.gain or math.inf
            if check.reply is not None and check.gain > (0.0 if is_whole else math.inf if is_faint else check.aim):
                if p in game.continuous_followers and not self._traits.nonconvexity:
                    doubt = self._surprise(profile, p) if check.gain > 100 * check.allowed else ""
                self._cut(p, check.reply, profile.mean, is_stalled)
            if check.gain > check.allowed or check.reply is None:
                doubt = doubt or f"the reaction of {member.name} could not be made precise"
        if doubt or len(self._cuts) > count:
            self._refuted.append(x)
            self._offer_replies(profile)
        else:
            self._record.offer(profile)
        return doubt

    def _surprise(self, profile: Profile, player: int) -> str:
        """Why a follower that was taken for convex gains at a point that satisfies its conditions."""
        member, replier = self._traits.game.players[player], self._referee.repliers[player]
        if replier.problem(profile).is_concave_quadratic:
            return f"the reply of {member.name} jumps at the best point, which the leader may only approach"
        if np.isinf(np.subtract(*self._task.region.implied_bounds)[member.columns]).any():
            raise GameError(
                f"The follower '{member.name}' is not convex: at a point that satisfies its optimality conditions it "
                f"gains {number(self._referee.check(profile, player).gain)} by deviating.\nGive its variables bounds."
            )
        return ""

    def _cut(self, player: int, reply: Floats, x: Floats, is_stalled: bool) -> None:
        """A point that comes back misses its cut by less than SCIP can tell. A whole one is ruled out by name."""
        cutter = Cutter(self._traits, self._task, player)
        if (cut := cutter.exclusion(x) if is_stalled else cutter.cut(reply, x)) is not None:
            self._cuts.append(cut)

    def _offer_replies(self, profile: Profile) -> None:
        """Let the followers reply in turn. Where they come to rest is an answer if the time runs out."""
        game, referee, task = self._traits.game, self._referee, self._task
        if game.priced or game.markets or game.rows_shared_by(game.continuous_followers):
            return
        for p in task.reacting:
            if (reply := referee.check(profile, p).reply) is not None:
                profile = profile.replacing(p, reply)
            if not task.region.contains(profile.mean):
                return
        checks, share = (referee.check(profile, p) for p in task.reacting), 1e-3 if self._record.profile else 1.0
        if profile.point.value(task.goal) > self._record.value and all(c.gain <= share * c.aim for c in checks):
            self._record.offer(profile)
