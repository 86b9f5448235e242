"""A game in which each player has a list of pure strategies, with its payoffs as arrays."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pyomo_games.algebra.exact import Resolution
from pyomo_games.algebra.forms import Floats, Form
from pyomo_games.game.game import members
from pyomo_games.game.profile import Profile, Strategy
from pyomo_games.game.separation import Separation
from pyomo_games.modeling.errors import GameError
from pyomo_games.traits.traits import Traits

#: The most payoffs that the tables of one game may hold.
MOST_PAYOFFS = 30_000_000


class Tables:
    """The game restricted to `points[p]`, which holds a pure strategy of player `p` in each row.

    A utility is a sum of tables, one for each set of players who meet in a term. So a pairwise game
    of many players stays small.
    """

    def __init__(self, traits: Traits, points: Sequence[Floats]) -> None:
        self.traits, self.points = traits, list(points)
        self.sizes = [len(rows) for rows in points]

    @cached_property
    def payoff_count(self) -> float:
        """How many numbers the tables hold."""
        masks = (mask for p in range(len(self.sizes)) for mask in self.traits.separation(p).masks)
        return sum(float(np.prod([self.sizes[q] for q in members(mask)], dtype=float)) for mask in masks)

    @cached_property
    def parts(self) -> list[dict[tuple[int, ...], Floats]]:
        """For each player, its utility's tables by the players on their axes."""
        if self.payoff_count > MOST_PAYOFFS:
            raise GameError(
                f"The payoff tables would hold {self.payoff_count:.3g} numbers; the limit is {MOST_PAYOFFS:,}.\n"
                "Ask for one equilibrium, or for pure=True, or give the players fewer strategies."
            )
        parts = []
        for p, player in enumerate(self.traits.game.players):
            separation = self.traits.separation(p)
            parts.append({tuple(members(mask)): separation.table(mask, self.points) for mask in separation.masks})
            if not all(np.isfinite(table).all() for table in parts[-1].values()):
                raise GameError(player.undefined)
        return parts

    def own_parts(self, player: int) -> dict[tuple[int, ...], Floats]:
        """The tables that the player's own choice moves, by the rivals on their axes after its own."""
        return {
            tuple(q for q in players if q != player): np.moveaxis(table, players.index(player), 0)
            for players, table in self.parts[player].items()
            if player in players
        }

    def against(self, player: int, weights: Sequence[Floats]) -> Floats:
        """The utility of each of a player's strategies against mixing rivals, up to a constant."""
        total = np.zeros(self.sizes[player])
        for rivals, table in self.own_parts(player).items():
            for rival in reversed(rivals):
                table = table @ weights[rival]
            total += table
        return total

    def spread(self, player: int) -> float:
        """A bound on what a player can gain by changing its strategy, whatever the rivals play."""
        spread = sum(float(np.ptp(table, axis=0).max()) for table in self.own_parts(player).values())
        return float(self.resolutions[player].read(np.array(spread)))

    @cached_property
    def resolutions(self) -> list[Resolution]:
        """For each player, how its payoffs are read."""
        return [self.traits.separation(p).resolution(p, self.points) for p in range(len(self.sizes))]

    def dense(self, player: int, own_only: bool = False) -> Floats:
        """A player's utility, with one axis for each player; with `own_only`, just the terms that it can move."""
        return self._spread_out({k: table for k, table in self.parts[player].items() if player in k or not own_only})

    def of_form(self, form: Form) -> Floats:
        """Any form of the game, with one axis for each player."""
        separation = Separation(self.traits.game, form)
        return self._spread_out(
            {tuple(members(mask)): separation.table(mask, self.points) for mask in separation.masks}
        )

    def _spread_out(self, parts: dict[tuple[int, ...], Floats]) -> Floats:
        total = np.zeros(self.sizes)
        for players, table in parts.items():
            total += table.reshape([size if q in players else 1 for q, size in enumerate(self.sizes)])
        return total

    def profile(self, weights: Sequence[Floats], least: float = 1e-12) -> Profile:
        """The profile that mixes each list with these probabilities, but for those of `least` or less."""
        pairs = zip(self.points, weights, strict=True)
        return Profile(self.traits.game, (Strategy.mixing(points, mix, least) for points, mix in pairs))
