"""A joint distribution over whole profiles, as a mediator draws them."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from itertools import product

import numpy as np

from pyomo_games.algebra.forms import Floats, Point
from pyomo_games.game.game import Game
from pyomo_games.game.profile import Profile, Strategy


class Lottery(Profile):
    """Draws a row of `draws` with its entry of `chances`. Its `strategies` are the marginals, which are correlated."""

    def __init__(self, game: Game, draws: Floats, chances: Floats) -> None:
        whole = _merged(draws, chances)
        self.draws, self.chances = whole.points, whole.probabilities
        super().__init__(game, (_merged(self.draws[:, player.columns], self.chances) for player in game.players))

    @staticmethod
    def of(profile: Profile) -> Lottery:
        """The same play as that of players who mix independently."""
        mixtures = (zip(each.points, each.probabilities, strict=True) for each in profile.strategies)
        outcomes = [tuple(zip(*picks, strict=True)) for picks in product(*mixtures)]
        draws = np.array([np.concatenate(points) for points, _ in outcomes])
        return Lottery(profile.game, draws, np.prod([chances for _, chances in outcomes], axis=1))

    def advice(self, player: int) -> Iterator[tuple[float, Lottery]]:
        """For each strategy that a player may be told to play, its chance and the lottery given that it is."""
        strategy, own = self.strategies[player], self.draws[:, self.game.players[player].columns]
        for chance, x in zip(strategy.probabilities.tolist(), strategy.points, strict=True):
            told = (own == x).all(axis=1)
            yield chance, Lottery(self.game, self.draws[told], self.chances[told] / chance)

    @cached_property
    def parts(self) -> list[tuple[float, Profile]]:
        """Each draw as a pure profile, with its chance."""
        return [
            (chance, Profile.pure(self.game, x)) for chance, x in zip(self.chances.tolist(), self.draws, strict=True)
        ]

    def outcomes(self, players: list[int]) -> Iterator[tuple[float, Point]]:
        """Each draw with its chance, whichever players are of interest."""
        return ((chance, part.point) for chance, part in self.parts)


def _merged(points: Floats, chances: Floats) -> Strategy:
    distinct, places = np.unique(points + 0.0, axis=0, return_inverse=True)
    return Strategy(distinct, np.bincount(places.ravel(), chances).astype(float))


def independent_parts(profile: Profile) -> list[tuple[float, Profile]]:
    """Any profile as a mixture of some in which the players are independent."""
    return profile.parts if isinstance(profile, Lottery) else [(1.0, profile)]
