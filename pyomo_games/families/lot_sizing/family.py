"""What the general code learns of a lot-sizing game."""

from functools import cache, cached_property, partial

import numpy as np

from pyomo_games.algebra.forms import Floats, Ints
from pyomo_games.families.congestion.flows import FlowFamily, FlowNetwork, NoFlowError
from pyomo_games.families.lot_sizing.plant import Plant
from pyomo_games.families.lot_sizing.replies import best_plan
from pyomo_games.families.lot_sizing.structure import LotSizingGame
from pyomo_games.game.profile import Profile
from pyomo_games.traits.family import Shortcut
from pyomo_games.traits.traits import Traits


class LotSizing(FlowFamily):
    """A plant's replies by a recursion, and the sales that go with any set-ups in closed form."""

    def __init__(self, traits: Traits) -> None:
        super().__init__(traits)
        self._plant = cache(lambda player: Plant.recognise(self.game, player, traits.regions[player]))

    @cached_property
    def structure(self) -> LotSizingGame | None:
        """The game as a lot-sizing game, if it is exactly one."""
        if self.traits.is_coupled or not self.game.box.integer.any():
            return None
        plants = []
        for player in self.game.followers:
            self.traits.clock.check()
            if (plant := self._plant(player)) is None:
                return None
            plants.append(plant)
        return LotSizingGame.recognise(self.game, plants, self.traits.regions)

    def shortcuts(self, player: int) -> dict[str, Shortcut]:
        """The recursion, for a plant."""
        plant = self._plant(player)
        return {} if plant is None else {"by the lot-sizing recursion": partial(best_plan, plant)}

    def settled(self, profile: Profile) -> Profile | None:
        """Given the set-ups, each period is a Cournot market."""
        lots = self.structure
        return None if lots is None else Profile.pure(self.game, lots.profile(lots.split(profile.mean)[:, 0]))

    def network(self, potential: str) -> FlowNetwork | None:
        """A firm enters at its set-up and stays to the end. The k-th in a period adds its part of (14) or (15b)."""
        if (game := self.structure) is None:
            return None
        if game.unit_costs.any() or game.holding_costs[:, :-1].any():
            raise NoFlowError("its unit and holding costs are not all zero")
        firms, periods = game.setup_costs.shape
        loads = np.arange(1, firms + 1)
        shares = 1 / (2 * loads * (loads + 1)) if potential == "exact" else 1 / (loads + 1) ** 2
        revenues = np.outer(np.maximum(game.intercepts, 0) ** 2 / game.slopes, shares)
        entries, times = firms * (periods + 1), np.repeat(np.arange(periods), firms)

        def variables(used: Ints) -> Floats:
            return game.profile(np.isin(np.arange(entries), used).reshape(firms, -1)[:, :periods].astype(float))

        return FlowNetwork(
            np.concatenate([np.repeat(periods + loads, periods + 1), times]),
            np.concatenate([np.tile(np.arange(periods + 1), firms), times + 1]),
            np.concatenate([np.pad(game.setup_costs, ((0, 0), (0, 1))).ravel(), -revenues.ravel()]),
            [(periods + firm, periods) for firm in loads.tolist()],
            variables,
        )


FAMILY = LotSizing
