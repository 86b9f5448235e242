"""Strategies and strategy profiles."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import prod

import numpy as np

from pyomo_games.algebra.forms import Floats, Point
from pyomo_games.game.game import Game
from pyomo_games.modeling.errors import GameError

_MOST_OUTCOMES = 200_000


@dataclass(frozen=True, eq=False)
class Strategy:
    """A mixture of pure strategies: one in each row of `points`, with a positive probability each."""

    points: Floats
    probabilities: Floats

    @staticmethod
    def pure(x: Floats) -> Strategy:
        """Play `x` for certain."""
        return Strategy(np.array(x, dtype=float)[None, :], np.ones(1))

    @staticmethod
    def mixing(points: Floats, weights: Floats, least: float = 1e-12) -> Strategy:
        """Play the points in proportion to their weights, but for those of weight `least` or less."""
        played = weights > least
        return Strategy(np.array(points[played], dtype=float), weights[played] / weights[played].sum())

    @property
    def is_pure(self) -> bool:
        """Whether one point is played for certain."""
        return len(self.points) == 1

    @property
    def mean(self) -> Floats:
        """The expected decisions."""
        # Measured from one point, a decision that all points share comes out exactly.
        return self.points[0] + self.probabilities @ (self.points - self.points[0])


class Profile:
    """A strategy for each player, and the markets' prices. Players mix independently."""

    def __init__(self, game: Game, strategies: Iterable[Strategy] | None, prices: Floats | None = None) -> None:
        self.game, self.prices = game, np.zeros(0) if prices is None else prices
        #: Those of the game's optimality conditions, if the method that found the profile knows them.
        self.multipliers: Floats | None = None
        self._strategies = None if strategies is None else tuple(strategies)

    @property
    def strategies(self) -> tuple[Strategy, ...]:
        """One for each player. A pure profile of many players is cheaper without them, until they are asked for."""
        if self._strategies is None:
            self._strategies = tuple(Strategy.pure(self.mean[player.columns]) for player in self.game.players)
        return self._strategies

    @staticmethod
    def pure(game: Game, x: Floats) -> Profile:
        """The profile that sets the game's variables to `x`."""
        profile = Profile(game, None, x[game.decisions :])
        profile.mean, profile.mixers = np.array(x, dtype=float), 0
        return profile

    @staticmethod
    def zero(game: Game) -> Profile:
        """The profile in which every variable is 0. It need not be feasible."""
        return Profile.pure(game, np.zeros(game.box.size))

    def replacing(self, player: int, x: Floats) -> Profile:
        """The profile after one player has changed to the pure strategy `x`."""
        before = self.strategies
        profile = Profile(self.game, (*before[:player], Strategy.pure(x), *before[player + 1 :]), self.prices)
        profile.mean, profile.mixers = self.mean.copy(), self.mixers & ~(1 << player)
        profile.mean[self.game.players[player].columns] = x
        return profile

    @cached_property
    def mean(self) -> Floats:
        """The expected value of each of the game's variables."""
        return np.concatenate([*(strategy.mean for strategy in self.strategies), self.prices])

    @cached_property
    def mixers(self) -> int:
        """The bit mask of the players who mix."""
        return sum(1 << p for p, strategy in enumerate(self.strategies) if not strategy.is_pure)

    @property
    def is_pure(self) -> bool:
        """Whether nobody mixes."""
        return not self.mixers

    @cached_property
    def point(self) -> Point:
        """The symbols' values at the mean. They are the true ones for whatever depends on no mixer."""
        return Point(self.game.tape, self.mean)

    def outcomes(self, players: list[int]) -> Iterator[tuple[float, Point]]:
        """Each way that these players' draws can fall, with its probability."""
        if not players:
            yield 1.0, self.point
            return
        sizes = [len(self.strategies[p].points) for p in players]
        if prod(sizes) > _MOST_OUTCOMES:
            raise GameError(
                f"A nonlinear term joins {len(players)} players who mix, in {prod(sizes):,} outcomes; the limit "
                f"is {_MOST_OUTCOMES:,}.\nAsk for pure=True, or solve a game with fewer players."
            )
        for picks in product(*map(range, sizes)):
            x, probability = self.mean.copy(), 1.0
            for p, pick in zip(players, picks, strict=True):
                x[self.game.players[p].columns] = self.strategies[p].points[pick]
                probability *= self.strategies[p].probabilities[pick]
            yield probability, Point(self.game.tape, x)
