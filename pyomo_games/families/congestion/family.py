"""What the general code learns of a congestion game."""

from functools import cache, cached_property, partial

from pyomo_games.families.congestion.flows import FlowFamily, FlowNetwork, rosenthal_network
from pyomo_games.families.congestion.paths import shortest_route
from pyomo_games.families.congestion.structure import CongestionGame, Route
from pyomo_games.traits.family import Shortcut
from pyomo_games.traits.traits import Traits


class Congestion(FlowFamily):
    """A traveller's replies along shortest paths, and Rosenthal's potential."""

    def __init__(self, traits: Traits) -> None:
        super().__init__(traits)
        self._route = cache(lambda player: Route.recognise(traits.regions[player]))

    @cached_property
    def _structure(self) -> CongestionGame | None:
        if self.traits.is_coupled or not self.game.box.binary.all():
            return None
        return CongestionGame.recognise(self.game, [*map(self._route, self.game.followers)])

    def shortcuts(self, player: int) -> dict[str, Shortcut]:
        """Shortest paths, for a player who picks a route."""
        route = self._route(player)
        return {} if route is None else {"along shortest paths": partial(shortest_route, route)}

    def has_potential(self) -> bool:
        """Every congestion game has one."""
        return self._structure is not None

    def network(self, potential: str) -> FlowNetwork | None:
        """The network of the potential."""
        return None if self._structure is None else rosenthal_network(self._structure)


FAMILY = Congestion
