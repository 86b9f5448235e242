"""What the general code learns of a peak-load game."""

from functools import cached_property

from pyomo_games.algebra.clock import Clock
from pyomo_games.families.peak_load.replies import best_capacity
from pyomo_games.families.peak_load.structure import PeakLoad
from pyomo_games.game.profile import Profile
from pyomo_games.traits.family import Family, Lead


class PeakLoads(Family):
    """A firm's best capacity, piece by piece."""

    @cached_property
    def structure(self) -> PeakLoad | None:
        """The game as `models.peak_load` built it, if it still is that."""
        return PeakLoad.recognise(self.game)

    def lists_equilibria(self) -> bool:
        """The method `peak_load` does."""
        return self.structure is not None

    def staged_way(self, player: int) -> str | None:
        """Known for the leaders."""
        return "on each concave piece of its profit" if self.structure and player in self.game.leaders else None

    def lead(self, player: int, profile: Profile, clock: Clock) -> Lead:
        """The best capacity, with the sales that follow."""
        peak = self.structure
        assert peak is not None
        return Lead(Profile.pure(self.game, peak.profile(best_capacity(peak, profile.mean[: len(peak.nodes)], player))))


FAMILY = PeakLoads
