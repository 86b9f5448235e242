"""A leader's best reply, with the followers' reaction to it, in any game with stages."""

import math

import numpy as np

from pyomo_games.algebra.clock import Clock, OutOfTimeError
from pyomo_games.algebra.forms import Floats, Form, Tape
from pyomo_games.algebra.problem import Problem
from pyomo_games.engines.base import Ending
from pyomo_games.engines.optimizer import Optimizer
from pyomo_games.game.profile import Profile
from pyomo_games.methods.staged.cuts import reply_cut, why_cuts_fail
from pyomo_games.modeling.errors import GameError, listing, number
from pyomo_games.replies.certificate import Referee
from pyomo_games.replies.conflict import conflicting_rows
from pyomo_games.replies.replier import NoBestReplyError, UnboundedError
from pyomo_games.traits.family import Lead
from pyomo_games.traits.traits import Traits
from pyomo_games.transforms.mpec import Mpec

_MOST_CUTS = 5_000


def why_unforeseeable(traits: Traits) -> str | None:
    """Why the followers' reaction can be written neither by optimality conditions nor by cuts."""
    if traits.missing_slope:
        return traits.missing_slope
    # Followers whose replies a family knows are convex, and may be too many to examine quickly.
    return (None if all(map(traits.foreseer, traits.game.followers)) else traits.nonconvexity) or why_cuts_fail(traits)


class Foresight:
    """Solves the leaders' problems. `referee` judges the followers."""

    def __init__(self, traits: Traits, referee: Referee, clock: Clock) -> None:
        self._traits, self._game, self._referee, self._clock = traits, traits.game, referee, clock
        self._cuts: dict[frozenset[object], tuple[Tape, list[Form]]] = {}
        self._last: dict[int | None, tuple[bytes, Lead]] = {}
        #: For the only leader, the best profile so far with the integer followers at rest, while cuts are being added.
        self._incumbent: Profile | None = None

    def reply(self, leader: int | None, x: Floats) -> Lead:
        """The leader's best reply to its rivals' decisions in `x`. Ties among followers go its way.

        Every equilibrium of the followers satisfies their optimality conditions and the cuts, but for the cases that
        `Mpec.missed` bounds. So the best point that does, if the followers are content at it, is the best reply.
        For None it is any point with the followers in equilibrium that keeps all leaders' constraints.
        """
        game = self._game
        key = x[np.isin(game.owner, [p for p in game.leaders if p != leader])].tobytes()
        if leader not in self._last or self._last[leader][0] != key:
            if reason := why_unforeseeable(self._traits):
                raise GameError(f"The followers' reaction cannot be foreseen: {reason}.")
            try:
                self._last[leader] = key, self._search(leader, Mpec(self._traits, leader, x, self._clock))
            except (OutOfTimeError, KeyboardInterrupt):
                self._last[leader] = key, self.so_far
                raise
        return self._last[leader][1]

    @property
    def so_far(self) -> Lead:
        """What a search that was stopped has to show."""
        return Lead(self._incumbent, math.inf, "its search was stopped")

    def _search(self, leader: int | None, mpec: Mpec) -> Lead:
        while len(self._cuts) < _MOST_CUTS:
            cuts = list(self._cuts.values())
            best = mpec.maximize(cuts)
            if best.x is None:
                reason = mpec.missed(cuts, -math.inf)[1] if best.ending is Ending.INFEASIBLE else best.reason
                if best.ending is Ending.INFEASIBLE and not reason:
                    raise self._infeasible(leader, mpec)
                return Lead(None, math.inf, reason)
            profile = Profile.pure(self._game, best.x[: self._game.box.size])
            profile.multipliers = best.x[self._game.box.size :]
            doubt = self._judge(profile)
            if len(self._cuts) > len(cuts):
                self._keep_if_better(profile)
                continue
            if best.ending is Ending.UNBOUNDED and leader is not None:
                raise self._unbounded(leader, profile)
            if doubt:
                return Lead(None, math.inf, doubt)
            bound, reason = mpec.missed(cuts, best.bound)
            return Lead(profile, max(bound, best.bound) - best.value, reason or best.reason)
        return Lead(None, math.inf, f"the search stops at {_MOST_CUTS:,} cuts on the integer followers")

    def _judge(self, profile: Profile) -> str:
        """Add a cut for each integer follower who would move. Gives why the followers may not be in equilibrium."""
        game, doubt = self._game, ""
        is_convex = self._traits.is_linear_quadratic and not self._traits.conditions.kinks
        for p in game.followers:
            member, is_continuous = game.players[p], p in game.continuous_followers
            if is_continuous and is_convex:
                continue
            check = self._referee.check(profile, p)
            if is_continuous and check.gain > 100 * check.allowed:
                if self._referee.repliers[p].problem(profile).is_concave_quadratic:
                    return f"the reply of {member.name} jumps at the best point, which the leader may only approach"
                raise GameError(
                    f"The follower '{member.name}' is not convex: at a point that satisfies its optimality conditions "
                    f"it gains {number(check.gain)} by deviating.\nMake its problem convex, or its decisions integer."
                )
            if not is_continuous and check.wants_to_move and check.reply is not None:
                tape, forms = reply_cut(self._traits, p, check.reply, profile.mean)
                self._cuts.setdefault(
                    frozenset([p, check.reply.tobytes(), *(form.key for form in forms)]), (tape, forms)
                )
            if check.gain > check.allowed or check.reply is None:
                doubt = f"the reaction of {member.name} could not be made precise"
        return doubt

    def _keep_if_better(self, profile: Profile) -> None:
        """Let the followers reply in turn. Where they come to rest is an answer if the time runs out."""
        game, referee = self._game, self._referee
        if len(game.leaders) > 1 or game.continuous_followers:
            return
        for p in game.followers:
            if (reply := referee.check(profile, p).reply) is not None:
                profile = profile.replacing(p, reply)
            if referee.violations(profile):
                return
        utility = game.players[0].utility
        is_better = self._incumbent is None or profile.point.value(utility) > self._incumbent.point.value(utility)
        if is_better and not any(referee.check(profile, p).wants_to_move for p in game.followers):
            self._incumbent = profile

    def _infeasible(self, leader: int | None, mpec: Mpec) -> GameError:
        game, region, cuts = self._game, self._game.joint_region, list(self._cuts.values())
        for replier in self._referee.repliers:
            replier.any_strategy()
        anywhere = Optimizer(region, "auto", "the constraints").maximize(
            Problem(region, region.tape, Form()), self._clock
        )
        if anywhere.ending is Ending.INFEASIBLE:
            cause = f"no values within the variables' bounds satisfy {conflicting_rows(region, self._clock)}"
            remedy = "Relax a constraint or a bound, or check the data"
        elif mpec.demands and mpec.is_feasible([], cuts):
            culprits = [row for row in mpec.demands[:20] if not mpec.is_feasible([row], cuts)] or mpec.demands
            cause = (
                f"whatever it decides, the followers' reaction breaks {listing(repr(str(r.source)) for r in culprits)}"
            )
            remedy = "Followers ignore a leader's constraints. Relax that one, or move it into a follower"
        else:
            cause = "whatever it decides, the followers have no pure equilibrium, as when one is unbounded"
            remedy = "Check the followers' bounds and the senses of their objectives"
        if leader is None:
            cause = cause.replace("it decides", "they decide")
            return NoBestReplyError(f"The leaders' problems are infeasible together: {cause}.\n{remedy}.")
        rivals = " against its rivals' decisions" * (len(game.leaders) > 1)
        return NoBestReplyError(f"The leader '{game.players[leader].name}' is infeasible{rivals}: {cause}.\n{remedy}.")

    def _unbounded(self, leader: int, profile: Profile) -> GameError:
        game, sizes = self._game, np.abs(profile.mean) * np.isinf(self._game.box.upper - self._game.box.lower)
        names = listing(f"'{game.variables[j].name}'" for j in np.flatnonzero(sizes >= 1e-3 * sizes.max()))
        member = game.players[leader]
        rivals = " at the rivals' decisions that were tried" * (len(game.leaders) > 1)
        return UnboundedError(
            f"The leader '{member.name}' is unbounded: with the followers' reaction, '{member.objective.name}' "
            f"improves without limit as {names} grow{rivals}.\nBound them, or check the objective's sense."
        )
