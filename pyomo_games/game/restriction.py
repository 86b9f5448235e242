"""A form as one player sees it: its own decisions are variables, and its rivals' are numbers."""

from functools import reduce

import numpy as np

from pyomo_games.algebra.forms import LONG, Form, Point, Tape, Terms, accumulate
from pyomo_games.algebra.problem import Region, Row
from pyomo_games.game.game import Game

_CANCELLED = 1e-14


class Restriction:
    """Rewrites the game's forms on `tape`, whose variables are one player's decisions.

    The rivals' decisions are read from `point`, which forms in own decisions alone do not need.
    One past the last player stands for the variables that nobody chooses.
    """

    def __init__(self, game: Game, player: int, tape: Tape, point: Point | None = None) -> None:
        self._game, self._player, self._tape, self._point = game, player, tape, point
        columns = game.players[player].columns if player < len(game.players) else slice(game.decisions, game.box.size)
        self._start, self._stop = columns.start, columns.stop
        self._atoms: dict[int, Form] = {}
        self._numbers: dict[int, float] = {}

    def form(self, form: Form) -> Form:
        """The restricted form."""
        source, involves = self._game.tape, self._game.owners.involves
        for symbol in source.needs(form, lambda s: s in self._atoms or not involves(s, self._player)):
            atom = source.atom(symbol)
            arguments = [self._argument(symbol, argument) for argument in atom.arguments]
            self._atoms[symbol] = self._tape.call(atom.function, *arguments)
        return self._polynomial(form)

    def row(self, row: Row) -> Row:
        """The restricted row."""
        return Row(self.form(row.form), row.lower, row.upper, row.source)

    def _argument(self, symbol: int, form: Form) -> Form:
        """A long sum over many players costs each of them only its own part."""
        source = self._game.tape
        long = len(form.terms) > 20 and form.order == 1 and source.is_plain(form)
        if self._point is None or not long or source.atom(symbol).function != "sum":
            return self._polynomial(form)
        part = self._game.owners.part(symbol, form, self._player)
        if len(form.terms) <= 4 * len(part) + 16:
            return self._polynomial(form)
        others = self._point.at(symbol) - sum(value * self._point.at(column) for column, value in part.items())
        return Form({(): others, **{(column - self._start,): value for column, value in part.items()}})

    def _polynomial(self, form: Form) -> Form:
        start, stop, numbers = self._start, self._stop, self._numbers
        if self._point is not None and len(form.terms) > 100 and form.order <= 2 and self._game.tape.is_plain(form):
            return self._quadratic(form, self._point)
        terms: Terms = {}
        sizes: Terms = {}
        for monomial, value in form.terms.items():
            own, factors = [], []
            for symbol in monomial:
                if start <= symbol < stop:
                    own.append(symbol - start)
                elif symbol in self._atoms:
                    factors.append(self._atoms[symbol])
                else:
                    value *= numbers[symbol] if symbol in numbers else self._number(symbol)
            key = tuple(own)
            if factors:
                accumulate(terms, reduce(self._tape.multiply, factors, Form({key: 1.0})).terms, value)
            else:
                terms[key] = terms.get(key, 0.0) + value
                sizes[key] = sizes.get(key, 0.0) + abs(value)
        # A margin that rounding has left of price less cost would make a price taker unbounded.
        for key, size in sizes.items():
            if key and abs(terms[key]) < _CANCELLED * size:
                terms[key] = 0.0
        return Form(terms)

    def _quadratic(self, form: Form, point: Point) -> Form:
        """The same as `_polynomial` for a long quadratic, on arrays."""
        monomials, values = form.arrays
        own = (monomials >= self._start) & (monomials < self._stop)
        values = values * np.where(own, 1.0, point.of_variables(monomials)).prod(axis=1)
        both = own.sum(axis=1) == 2
        slots = np.where(own, monomials - self._start + 1, 0).sum(axis=1)[~both]
        totals, sizes = np.bincount(slots, values[~both], 1), np.bincount(slots, np.abs(values[~both]), 1)
        columns = np.flatnonzero(~(np.abs(totals[1:]) <= _CANCELLED * sizes[1:]))
        terms: Terms = {
            (): float(totals[0]),
            **dict(zip(zip(columns.tolist()), totals[columns + 1].tolist(), strict=True)),
        }
        terms.update(zip(map(tuple, (monomials[both] - self._start).tolist()), values[both].tolist(), strict=True))
        return Form(terms)

    def _number(self, symbol: int) -> float:
        """The value of a symbol that the player cannot move."""
        if symbol not in self._numbers:
            assert self._point is not None
            value, source = self._point.at(symbol), self._game.tape
            if symbol >= source.size and source.atom(symbol).function == "sum":
                (inner,) = source.atom(symbol).arguments
                if len(inner.terms) <= LONG and abs(value) < _CANCELLED * self._point.magnitude(inner):
                    value = 0.0
            self._numbers[symbol] = value
        return self._numbers[symbol]


def own_region(game: Game, player: int) -> Region:
    """The strategies that a player's own bounds and rows allow, whatever the rivals do."""
    member, box = game.players[player], game.box
    tape = Tape(member.size)
    restriction = Restriction(game, player, tape)
    rows = tuple(restriction.row(row) for row in member.rows)
    return Region(tape, box.lower[member.columns], box.upper[member.columns], box.integer[member.columns], rows)
