"""The certificate of a game with stages: the followers are in equilibrium, and no leader gains once they react."""

import math
from dataclasses import replace

import numpy as np

from pyomo_games.algebra.clock import Clock, OutOfTimeError
from pyomo_games.algebra.forms import Floats, Point
from pyomo_games.families.peak_load.replies import best_capacity
from pyomo_games.families.uncertain_market.replies import LeaderGrid, best_follower_outputs
from pyomo_games.game.profile import Profile
from pyomo_games.methods.staged.foresight import Foresight, Lead
from pyomo_games.optimality.conditions import rows_with_duals
from pyomo_games.optimality.duals import MOST_FITTED, with_multipliers
from pyomo_games.replies.certificate import Certificate, Check, Referee
from pyomo_games.replies.replier import NoBestReplyError, UnboundedError
from pyomo_games.traits.traits import Traits


def referee_of(traits: Traits, engine: str, tolerance: float, clock: Clock) -> Referee:
    """The referee for a game, with stages or without."""
    return (StagedReferee if traits.game.is_staged else Referee)(traits, engine, tolerance, clock)


class StagedReferee(Referee):
    """Judges a follower against the decisions in a profile, and a leader against the reactions to its deviations."""

    def __init__(self, traits: Traits, engine: str, tolerance: float, clock: Clock) -> None:
        super().__init__(traits, engine, tolerance, clock)
        self._clock, self.foresight = clock, Foresight(traits, self, clock)
        self._only_lead: Lead | None = None
        self._outputs: tuple[Profile, Floats] | None = None

    def lead(self, leader: int, x: Floats) -> Lead:
        """A leader's best reply to its rivals' decisions in `x`, by the fastest exact way."""
        self._clock.check()
        if (peak := self._traits.peak_load) is not None:
            return Lead(Profile.pure(self.game, peak.profile(best_capacity(peak, x[: len(peak.costs)], leader))))
        if (market := self._traits.uncertain_market) is None:
            return self.foresight.reply(leader, x)
        if self._only_lead is None:
            best, error = LeaderGrid(market, self._clock).maximize()
            self._only_lead = Lead(Profile.pure(self.game, best), error, "the leader's grid reached its limit")
        return self._only_lead

    def way(self, player: int) -> str:
        """In words, how a player's best replies are found."""
        if self._traits.uncertain_market is not None:
            return "on a grid with an error bound" if player in self.game.leaders else "by bisection"
        if player in self.game.followers:
            return super().way(player)
        if self._traits.peak_load is not None:
            return "on each concave piece of its profit"
        return "by SCIP, globally, with the followers' reaction"

    def last_look(self, profile: Profile) -> Certificate:
        """The same, also if the time runs out while the duals are examined. A leader whose search did not end is
        not proved: it stands at the best point that was found."""
        try:
            certificate = super().last_look(profile)
        except OutOfTimeError:
            return Certificate(profile, tuple(self._unreached(profile, p) for p in range(len(self.repliers))))
        if certificate.violations or profile is not self.foresight.incumbent or certificate.checks[0].reply is not None:
            return certificate
        leader, *followers = certificate.checks
        return Certificate(profile, (replace(leader, reply=profile.mean[self.game.players[0].columns]), *followers))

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
        if player in self.game.leaders:
            try:
                return self._against(profile, player, self.lead(player, profile.mean))
            except UnboundedError:
                raise
            except NoBestReplyError as error:
                return self._against(profile, player, Lead(None, math.inf, str(error).splitlines()[0]))
        if (market := self._traits.uncertain_market) is None:
            return super()._check(profile, player)
        self._clock.check()
        if self._outputs is None or self._outputs[0] is not profile:
            self._outputs = profile, best_follower_outputs(market, profile.mean)
        return self._against(profile, player, Lead(profile.replacing(player, self._outputs[1][player - 1])))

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
        if gain + gap < -allowed - 1e-5 * size:
            gap, reason = math.inf, "it earns more here than at any exact reaction of the followers that was found"
        if self.game.priced and profile.multipliers is None and self._traits.conditions.tape.size > MOST_FITTED:
            gap, reason = math.inf, f"shadow prices are rechecked for up to {MOST_FITTED:,} variables and constraints"
        gain, bound = (0.0 if excess <= 1e-13 * size else excess for excess in (gain, gain + gap))
        return Check(utility, reply, gain, bound, allowed, min(allowed, self._tolerance * size), reason)
