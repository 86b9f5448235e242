"""What the check of a profile has shown, player by player."""

import math
from dataclasses import dataclass

from pyomo_games.algebra.forms import Floats
from pyomo_games.game.lottery import Lottery
from pyomo_games.game.profile import Profile
from pyomo_games.results.closest import ClosestProfile
from pyomo_games.results.correlated import CorrelatedEquilibrium
from pyomo_games.results.equilibrium import Equilibrium


@dataclass(frozen=True)
class Check:
    """One player's standing at a profile, in the units of its utility.

    `gain` is what `reply` adds to `utility`, and no deviation adds more than `gain_bound`. The
    tolerance grants `allowed`. Methods work to the stricter `aim`, which does not grow with a
    constant in the payoff and shrinks with small units, so that neither changes the equilibrium found.
    """

    utility: float
    reply: Floats | None
    gain: float
    gain_bound: float
    allowed: float
    aim: float
    reason: str = ""
    #: Whether the search ended once the tolerance was met, so that the bound says more than the gain.
    is_loose: bool = False

    @property
    def wants_to_move(self) -> bool:
        """Whether a method should go on for this player's sake."""
        return self.gain > self.aim

    @property
    def regret_bound(self) -> float:
        """The most that the player can gain, as far as is proved."""
        return math.inf if math.isnan(self.gain_bound) else max(self.gain, self.gain_bound)

    @property
    def regret(self) -> float:
        """What users are told that the player can gain."""
        return self.regret_bound if self.is_loose and self.gain_bound <= self.allowed else self.gain


@dataclass(frozen=True)
class Certificate:
    """A check for each player, or the bounds and constraints that the profile violates."""

    profile: Profile
    checks: tuple[Check, ...]
    violations: tuple[str, ...] = ()

    @property
    def is_refuted(self) -> bool:
        """Whether the profile is shown to be no equilibrium."""
        return bool(self.violations) or any(check.gain > check.allowed for check in self.checks)

    @property
    def doubt(self) -> str:
        """Why some player's best reply is not proved, or nothing."""
        for member, check in zip(self.profile.game.players, self.checks, strict=False):
            if check.gain_bound > check.allowed >= check.gain:
                return f"the best reply of {member.name} is not proved to be global ({check.reason})"
        return ""

    @property
    def is_complete(self) -> bool:
        """Whether a reply was found for each player. Without one there is no evidence at all."""
        return all(check.reply is not None for check in self.checks)

    def equilibrium(self) -> Equilibrium:
        """The profile with its payoffs and regrets, as users see it."""
        figures = [c.utility for c in self.checks], [c.regret for c in self.checks]
        profile = self.profile
        return (
            CorrelatedEquilibrium(profile, *figures) if isinstance(profile, Lottery) else Equilibrium(profile, *figures)
        )

    def closest(self) -> ClosestProfile:
        """The same for a profile that is not shown to be an equilibrium, with proved bounds as its regrets."""
        return ClosestProfile(self.profile, [c.utility for c in self.checks], [c.regret_bound for c in self.checks])
