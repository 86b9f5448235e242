"""What the general code learns of a market with uncertain demand."""

from functools import cached_property

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats
from pyomo_games.families.uncertain_market.replies import LeaderGrid, best_follower_outputs
from pyomo_games.families.uncertain_market.structure import UncertainMarket
from pyomo_games.game.profile import Profile
from pyomo_games.traits.family import Family, Lead


class UncertainMarkets(Family):
    """The leader's output on a grid, and the followers' by bisection, for all scenarios at once."""

    _best: Lead | None = None
    _outputs: tuple[Profile, Floats] | None = None

    @cached_property
    def structure(self) -> UncertainMarket | None:
        """The game as `models.stochastic_stackelberg` built it, if it still is that."""
        return UncertainMarket.recognise(self.game)

    def staged_way(self, player: int) -> str | None:
        """Known for all players."""
        return None if self.structure is None else ("by bisection" if player else "on a grid with an error bound")

    def lead(self, player: int, profile: Profile, clock: Clock) -> Lead:
        """The leader's best output with the reaction, or a follower's best outputs."""
        assert self.structure is not None
        if player:
            if self._outputs is None or self._outputs[0] is not profile:
                self._outputs = profile, best_follower_outputs(self.structure, profile.mean)
            return Lead(profile.replacing(player, self._outputs[1][player - 1]))
        if self._best is None:
            best, error = LeaderGrid(self.structure, clock).maximize()
            self._best = Lead(Profile.pure(self.game, best), error, "the leader's grid reached its limit")
        return self._best


FAMILY = UncertainMarkets
