"""The certificate of a game with stages: the followers are in equilibrium, and no leader gains once they react."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from pyomo_games.algebra.clock import Clock, OutOfTimeError
from pyomo_games.algebra.forms import Floats, Point
from pyomo_games.game.profile import Profile
from pyomo_games.game.task import Task, related
from pyomo_games.methods.staged.foresight import Foresight
from pyomo_games.methods.staged.pessimism import worst_reaction
from pyomo_games.methods.staged.subgames import unplayable_subgame
from pyomo_games.optimality.conditions import rows_with_duals
from pyomo_games.optimality.duals import MOST_FITTED, with_multipliers
from pyomo_games.replies.certificate import Certificate, Check, Referee
from pyomo_games.replies.replier import NoBestReplyError, UnboundedError
from pyomo_games.traits.family import Lead
from pyomo_games.traits.traits import Traits


def referee_of(traits: Traits, engine: str, tolerance: float, clock: Clock, ties: str = "optimistic") -> Referee:
    """The referee for a game, with stages or without."""
    arguments = traits, engine, tolerance, clock
    return StagedReferee(*arguments, ties) if traits.game.is_staged else Referee(*arguments)


class StagedReferee(Referee):
    """Judges a follower against the decisions in a profile, and a leader against the reactions to its deviations."""

    def __init__(self, traits: Traits, engine: str, tolerance: float, clock: Clock, ties: str) -> None:
        super().__init__(traits, engine, tolerance, clock)
        self._clock, self.foresight = clock, Foresight(traits, self, tolerance, clock)
        #: With `continues=`, any equilibrium of the followers may be played, and so the worst may answer a deviation.
        self.has_threats = bool(related(self.game, "continues"))
        self.is_pessimistic = ties == "pessimistic"

    @cached_property
    def unplayable(self) -> tuple[bool, str]:
        """As `unplayable_subgame` says, where that matters."""
        return unplayable_subgame(self._traits, self.foresight, self._clock) if self.has_threats else (False, "")

    def certify(self, profile: Profile) -> Certificate:
        """Under pessimistic ties the followers' reaction must also be the worst for each leader."""
        certificate = super().certify(profile)
        if self.is_pessimistic and not certificate.is_refuted:
            names = [self.game.players[p].name for p in self.game.leaders if not self._is_worst(profile, p)]
            return replace(certificate, violations=tuple(f"the followers' worst reaction for {name}" for name in names))
        return certificate

    def _is_worst(self, profile: Profile, leader: int) -> bool:
        task = Task.of(self.game, leader, profile.mean)
        if (
            self._traits.foreseer(leader)
            or not self.foresight.has_ties
            or self.lead(leader, profile).profile is profile
        ):
            return True
        utility = float(profile.point.value(task.goal))
        return worst_reaction(self.foresight, task, profile.mean, self._clock)[1] >= utility - self._allowance(utility)

    def lead(self, player: int, profile: Profile) -> Lead:
        """A leader's best reply to its rivals' decisions, or that of a follower whom a family knows."""
        if (family := self._traits.foreseer(player)) is None:
            return self.foresight.reply(player, profile.mean, self.is_pessimistic or self.has_threats)
        self._clock.check()
        return family.lead(player, profile, self._clock)

    def way(self, player: int) -> str:
        """In words, how a player's best replies are found."""
        if (family := self._traits.foreseer(player)) and (way := family.staged_way(player)):
            return way
        if player in self.game.followers:
            return super().way(player)
        way = "by SCIP, globally" if self.foresight.table is None else "by trying every profile"
        return f"{way}, with the followers' reaction"

    def last_look(self, profile: Profile) -> Certificate:
        """The same, also if the time runs out while the duals are examined."""
        try:
            return super().last_look(profile)
        except OutOfTimeError:
            return Certificate(profile, tuple(self._unreached(profile, p) for p in range(len(self.repliers))))

    def violations(self, profile: Profile) -> tuple[str, ...]:
        """Also the shadow prices that are no duals, and shared rows for which the followers have no common dual."""
        names, game = super().violations(profile), self.game
        shared = [row for row, player in rows_with_duals(game) if player is None]
        if names or not (game.priced or shared) or self._traits.missing_slope:
            return names
        conditions = self._traits.conditions
        if profile.multipliers is not None:
            z = np.concatenate([profile.mean, profile.multipliers])
            if self._satisfies_conditions(z):
                return ()
        if conditions.tape.size > MOST_FITTED or with_multipliers(conditions, profile.mean) is not None:
            return ()
        if any(self.check(profile, p).wants_to_move for p in game.followers):
            return ()
        return tuple(f"the dual of {source}" for source in game.priced or [row.source for row in shared])

    def _satisfies_conditions(self, z: Floats) -> bool:
        conditions, system = self._traits.conditions, self._traits.system
        values, near = system.values(z), 1e-9 * (1 + np.abs(z))
        blocked = ((z <= conditions.lower + near) & (values > 0)) | ((z >= conditions.upper - near) & (values < 0))
        sizes = system.magnitudes(z)
        return bool(np.all(blocked | (np.abs(values) <= 1e-6 * sizes + 1e-15 * sizes.max())))

    def _check(self, profile: Profile, player: int) -> Check:
        if player in self.game.followers and not self._traits.foreseer(player):
            return super()._check(profile, player)
        try:
            # A lone leader who has the best that ties can give needs no threat to keep it there.
            is_alone = self.has_threats and not self.is_pessimistic and len(self.game.leaders) == 1
            check = self._against(profile, player, self.foresight.reply(player, profile.mean)) if is_alone else None
            if check is None or check.wants_to_move:
                check = self._against(profile, player, self.lead(player, profile))
            return replace(check, gain_bound=math.inf, reason=self.unplayable[1]) if self.unplayable[1] else check
        except UnboundedError:
            raise
        except NoBestReplyError as error:
            return self._against(profile, player, Lead(None, math.inf, str(error).splitlines()[0]))

    def _against(self, profile: Profile, player: int, lead: Lead) -> Check:
        """Compare a player's payoff, in the game as declared, with what it has after its best deviation."""
        member = self.game.players[player]
        utility, varying = float(profile.point.value(member.utility)), member.utility - member.utility.constant
        allowed = self._allowance(utility)
        if lead.profile is None:
            return Check(utility, None, 0.0, math.inf, allowed, allowed, lead.reason)
        reply, reason, gap = lead.profile.mean[member.columns], lead.reason, lead.gap
        if not math.isfinite(utility):
            return Check(math.nan, reply, math.inf, math.inf, 0.0, 0.0)
        points: tuple[Point, Point] = profile.point, lead.profile.point
        gain = float(points[1].value(varying) - points[0].value(varying))
        size = max(float(point.magnitude(varying)) for point in points)
        if gain + gap < -allowed - 1e-5 * size and not self.has_threats:
            gap, reason = math.inf, "it earns more here than at any exact reaction of the followers that was found"
        if self.game.priced and profile.multipliers is None and self._traits.conditions.tape.size > MOST_FITTED:
            gap, reason = math.inf, f"shadow prices are rechecked for up to {MOST_FITTED:,} variables and constraints"
        gain, bound = (0.0 if excess <= 1e-13 * size else excess for excess in (gain, gain + gap))
        is_loose = self._tolerance > 1e-6 and bound > gain
        return Check(utility, reply, gain, bound, allowed, min(allowed, self._tolerance * size), reason, is_loose)
