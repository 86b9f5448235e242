"""`backward_induction`: every pure equilibrium of leaders who have finitely many decisions."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyomo_games.algebra.forms import Floats, Form
from pyomo_games.algebra.problem import Row
from pyomo_games.game.profile import Profile
from pyomo_games.game.task import Task, around, related
from pyomo_games.methods.options import Options
from pyomo_games.methods.run import Method, Outcome, Run, TooLargeError
from pyomo_games.methods.staged.common import ruled_out, staged_referee, unless_scip_foresees
from pyomo_games.methods.staged.record import Record
from pyomo_games.methods.staged.subgames import MOST_DECISIONS, leaders_decisions
from pyomo_games.replies.replier import NoBestReplyError, UnboundedError
from pyomo_games.traits.traits import Traits

_PURE = "With stages, only pure strategies count."


def backward_induction(run: Run) -> Outcome:
    """Go through the leaders' decisions and the followers' equilibria after each, and keep those where no leader gains.

    Of the last leader's decisions only those are needed at which it can get as much as by its best reply.
    """
    if outcome := ruled_out(run):
        return outcome
    # This raises the error that says why, if no point suits all leaders.
    referee, start = staged_referee(run), Profile.zero(run.game)
    _ = referee.lead(0, start) if len(run.game.leaders) == 1 else referee.foresight.reply(None, start.mean)
    listing = _Listing(run)
    listing.run()
    gap, found = listing.gap, run.findings.found
    may_mix = not run.options.pure and len(run.game.leaders) > 1 and not staged_referee(run).has_threats
    if may_mix and not gap and not (found and run.options.find == "one"):
        gap = "only pure equilibria were searched" if found else "no pure equilibrium exists"
        gap += ", and leaders may mix their decisions; pass pure=True for a proof"
    return Outcome(not gap, gap, remark=_PURE * (not run.options.pure and not gap), is_final=True)


class _Listing:
    def __init__(self, run: Run) -> None:
        self._run, self._game, self._referee = run, run.game, staged_referee(run)
        self._foresight, self._best, self.gap = self._referee.foresight, -math.inf, ""
        self._has_own_followers = bool(related(run.game, "follows"))

    def run(self) -> None:
        run, find = self._run, self._run.options.find
        for number, profile in enumerate(self._candidates(), 1):
            run.clock.check()
            run.note(f"backward_induction: {number:,} profiles tried")
            if find in ("best", "worst") and run.goal.score(profile) <= self._best:
                continue
            if all(self._is_content(profile, leader) for leader in self._game.leaders):
                is_kept = (run.findings.offer if self._referee.is_pessimistic else run.findings.collect)(profile)
                if is_kept and find == "one":
                    self.gap = ""
                    return
                self._best = run.goal.score(profile) if is_kept and find in ("best", "worst") else self._best

    def _needs(self, profile: Profile, leader: int) -> float:
        """The least that a leader must have, to gain nothing by deviating. Infinite if it has no reply."""
        try:
            lead = self._referee.lead(leader, profile)
        except UnboundedError:
            raise
        except NoBestReplyError:
            return math.inf
        if lead.profile is None:
            self.gap = f"no best reply of {self._game.players[leader].name} was found ({lead.reason})"
            return math.inf
        utility, point = self._game.players[leader].utility, lead.profile.point
        noise = 1e-13 if self._game.box.integer.all() else 1e-8
        return float(point.value(utility) - noise * point.deep_magnitude(utility))

    def _is_content(self, profile: Profile, leader: int) -> bool:
        utility = self._game.players[leader].utility
        noise = (1e-13 if self._game.box.integer.all() else 1e-8) * profile.point.deep_magnitude(utility)
        return bool(profile.point.value(utility) + noise >= self._needs(profile, leader))

    def _candidates(self) -> Iterator[Profile]:
        game, table = self._game, self._foresight.table
        everybody = Task.of(game, None, np.zeros(game.box.size))
        if table is not None:
            points, is_kept = table.reactions(everybody)
            yield from (Profile.pure(game, x) for x in points[is_kept])
            return
        *others, last = sorted(game.leaders, key=lambda p: _spread(self._run.traits, p))
        if (decisions := leaders_decisions(self._run.traits, others, self._run.clock)) is None:
            raise TooLargeError(f"all leaders but the largest may have {MOST_DECISIONS:,} choices together")
        is_held = np.isin(game.owner, others)
        for x in decisions:
            least = -math.inf if self._has_own_followers else self._needs(Profile.pure(game, x), last)
            lower, upper = np.where(is_held, x, everybody.lower), np.where(is_held, x, everybody.upper)
            if least < math.inf:
                yield from self._at_least(
                    replace(everybody, goal=game.players[last].utility, lower=lower, upper=upper), least
                )

    def _at_least(self, task: Task, least: float) -> Iterator[Profile]:
        """The reactions that matter, for each choice of the whole variables at which the goal can reach a value."""
        pending, integer = [(task.lower, task.upper)], self._game.box.integer
        while pending:
            lower, upper = pending.pop()
            found = self._search(_within(task, lower, upper))
            noise = 0.0 if found.profile is None else 1e-7 * found.profile.point.deep_magnitude(task.goal)
            if found.profile is None or found.value + found.gap + noise < least:
                continue
            *others, same = around(found.profile.mean, lower, upper, integer)
            least_of, most_of = task.region.implied_bounds
            pending += [
                box for box in others if np.all((box[0] <= most_of + ~integer) & (box[1] >= least_of - ~integer))
            ]
            yield from self._reactions(_within(task, *same), found.profile)

    def _search(self, task: Task) -> Record:
        found = self._foresight.search(task)
        if found.is_unbounded or not (found.is_empty or found.gap <= 1e-6 * max(1.0, abs(found.value))):
            self.gap = f"a search among the followers' reactions did not close ({found.reason or 'it is unbounded'})"
        return found

    def _reactions(self, task: Task, profile: Profile) -> Iterator[Profile]:
        """With the whole variables held: the one reaction, or of many those that may answer the question."""
        game, is_free = self._game, ~self._game.box.integer & task.reacts
        direction = Form.dot(is_free * self._run.random.uniform(0.5, 1, len(is_free)))
        if not is_free.any() or not self._foresight.has_ties or len(ends := self._ends(task, direction)) == 1:
            yield profile
            return
        if self._has_own_followers or self._referee.is_pessimistic:
            self.gap = "the followers have a continuum of reactions, of which only some were tried"
            goal = game.players[0].utility * (-1.0 if self._referee.is_pessimistic else 1.0)
            yield from filter(None, [self._search(replace(task, goal=goal)).profile])
            return
        needs = [Row(game.players[p].utility, self._needs(profile, p), math.inf) for p in game.leaders]
        task = replace(task, demands=(*task.demands, *needs))
        if not self._run.goal.wants_list:
            ends = list(filter(None, [self._search(replace(task, goal=self._run.goal.form)).profile]))
        elif len(ends := self._ends(task, direction)) > 1:
            self.gap = "the followers have a continuum of reactions at an equilibrium, of which two are listed"
        yield from ends

    def _ends(self, task: Task, direction: Form) -> list[Profile]:
        """The reactions that lie farthest apart along a direction, or the one if they are the same."""
        ends = list(filter(None, (self._search(replace(task, goal=direction * sign)).profile for sign in (1, -1))))
        size = max((end.point.magnitude(direction) for end in ends), default=0.0)
        return ends[:1] if len(ends) == 2 and np.abs(ends[0].mean - ends[1].mean).max() <= 1e-5 * size else ends


def _spread(traits: Traits, player: int) -> float:
    lower, upper = traits.regions[player].implied_bounds
    return float(np.log(np.maximum(upper - lower, 0) + 1).sum())


def _within(task: Task, lower: Floats, upper: Floats) -> Task:
    """The task within narrower bounds. On a follower's variables they are demands, which it does not have to keep."""
    narrowed = np.flatnonzero(task.reacts & ((lower > task.lower) | (upper < task.upper))).tolist()
    demands = (*task.demands, *(Row(Form.symbol(j), lower[j], upper[j]) for j in narrowed))
    lower, upper = np.where(task.reacts, task.lower, lower), np.where(task.reacts, task.upper, upper)
    return replace(task, lower=lower, upper=upper, demands=demands)


def _refusal(traits: Traits, options: Options) -> str | None:
    game = traits.game
    for p in game.leaders:
        for j in game.players[p].start + np.flatnonzero(traits.regions[p].endless):
            return f"it needs leaders with finitely many decisions, but '{game.variables[j].name}' has infinitely many"
    if options.find == "likeliest":
        return "it does not rank equilibria by likelihood"
    return unless_scip_foresees(traits, options)


METHOD = Method(
    "backward_induction",
    backward_induction,
    _refusal,
    "the leaders have finitely many decisions",
    is_staged=True,
    takes=("pessimistic",),
)
