"""Whose decisions each symbol depends on, so that a player can skip its rivals' part of a long sum."""

import numpy as np

from pyomo_games.algebra.circuit import Circuit
from pyomo_games.algebra.forms import Flags, Ints
from pyomo_games.algebra.stack import Lookup, across
from pyomo_games.game.game import Game

#: In the place of a player's number: all players, or at least two; and none.
SEVERAL, NOBODY = -1, -2


class Ownership:
    """`owners` has an entry for each symbol, and a last one for no symbol. Nobody owns a price."""

    def __init__(self, game: Game, circuit: Circuit) -> None:
        self.players = len(game.players)
        self._least = np.full(circuit.width + 1, self.players)
        self._most = np.full(circuit.width + 1, -1)
        self._least[: game.decisions] = self._most[: game.decisions] = game.owner[: game.decisions]
        for layer in circuit.layers():
            for stack in layer.arguments:
                least, most = self._span(stack.monomials)
                np.minimum.at(self._least, layer.symbols[stack.rows], least)
                np.maximum.at(self._most, layer.symbols[stack.rows], most)
        self.owners = _named(self._least, self._most)

    def _span(self, monomials: Ints) -> tuple[Ints, Ints]:
        return across(np.minimum, self._least[monomials], self.players), across(np.maximum, self._most[monomials], -1)

    def of_terms(self, monomials: Ints) -> Ints:
        """The owner of each product of symbols."""
        return _named(*self._span(monomials))


def _named(least: Ints, most: Ints) -> Ints:
    return np.where(least == most, least, np.where(least < most, SEVERAL, NOBODY))


def may_move(owners: Ints, players: Ints) -> Flags:
    """Whether what has these owners can depend on these players' decisions."""
    return (owners == players) | (owners == SEVERAL) | ((players == SEVERAL) & (owners != NOBODY))


class OwnTerms:
    """Finds those terms of polynomials that a player may move, in time that does not grow with the others."""

    def __init__(self, rows: Ints, owners: Ints, players: int) -> None:
        self._terms, self._stride = np.flatnonzero(owners != NOBODY), players + 1
        self._by_row = Lookup(rows[self._terms])
        self._by_owner = Lookup((rows * self._stride + owners + 1)[self._terms])

    def matches(self, rows: Ints, players: Ints) -> tuple[Ints, Ints]:
        """Each pair of a place in these lists and a term of that row which that player may move."""
        single, every = np.flatnonzero(players != SEVERAL), np.flatnonzero(players == SEVERAL)
        keys = rows[single] * self._stride
        found = [
            (single, self._by_owner.matches(keys + players[single] + 1)),
            (single, self._by_owner.matches(keys)),
            (every, self._by_row.matches(rows[every])),
        ]
        places = np.concatenate([asked[which] for asked, (which, _) in found])
        return places, self._terms[np.concatenate([terms for _, (_, terms) in found])]
