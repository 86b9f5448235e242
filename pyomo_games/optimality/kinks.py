"""Followers' `abs`, `max` and `min` in their optimality conditions.

Each is a maximum of pieces, and gets a variable, its level. A follower who can move it has a dual for each piece, which
is 0 unless that piece is the greatest, and these duals sum to what a rise of the level costs it. That is Clarke's
necessary condition wherever this cost is not negative, which intervals must show. It is linear if the pieces are.
"""

from collections.abc import Iterable, Mapping
from itertools import count
from typing import Any

import numpy as np

from pyomo_games.algebra.calculus import KINKED, Differentiator
from pyomo_games.algebra.forms import Floats, Form, Point, Tape
from pyomo_games.algebra.intervals import Ranges
from pyomo_games.game.game import Game

#: A player, or None for all followers together, with a Pyomo component and its form.
Part = tuple[int | None, Any, Form]


class _MaximumTape(Tape):
    """A tape whose only kinks are maxima. If it `merges`, those that bend at one plane become one, and add up."""

    def __init__(self, game: Game, merges: bool) -> None:
        super().__init__(game.box.size)
        self._ranges, self._merges = Ranges(self, game.box.lower, game.box.upper), merges

    def call(self, function: str, *arguments: Form) -> Form:
        if function not in KINKED:
            return super().call(function, *arguments)
        if function == "min":
            return self.call("max", *(argument * -1.0 for argument in arguments)) * -1.0
        first, *others = (arguments[0], arguments[0] * -1.0) if function == "abs" else arguments
        if len(others) != 1 or self.degree(difference := self.expand(first - others[0])) > 1:
            return self.apply("max", first, *others) if others else first
        least, most = self._ranges.of(difference)
        if least >= 0 or most <= 0:
            return first if least >= 0 else others[0]
        if not self._merges:
            return self.apply("max", first, *others)
        slope = difference.terms[difference.symbols[0],]
        plane = Form({monomial: float(f"{value / slope:.14g}") for monomial, value in difference.terms.items()})
        return (others[0] if slope > 0 else first) + self.apply("max", plane, Form()) * abs(slope)


class Kinks:
    """The variables that the kinks in `parts` and `markets` need. They take the columns from `start` to `stop`.

    First come the levels. Then each kink has weights on its pieces with the sum 1, which hold the level at the greatest
    one, and for each follower who moves it a balance and the duals. A balance is only a place for an equation.

    Where it `merges` kinks, a cost such as `min(y, k) + 2 * max(y - k, 0)` shows as convex, but a square may not.
    """

    def __init__(self, game: Game, parts: list[Part], markets: Iterable[Form], start: int, merges: bool) -> None:
        self._game, self._maxima, self._start = game, _MaximumTape(game, merges), start
        self.merges = merges
        held = [(player, source, self._kinks_in(form)) for player, source, form in parts]
        symbols = sorted(set().union(*(kinks for _, _, kinks in held), *map(self._kinks_in, markets)))
        columns = count(start)
        self._levels = {symbol: next(columns) for symbol in symbols}
        self._weights = {s: [next(columns) for _ in self._maxima.atom(s).arguments] for s in symbols}
        self._moves: dict[int | None, dict[int, tuple[Any, int, list[int]]]] = {}
        movers = {s: set(game.owner[self._maxima.variables(Form.symbol(s))].tolist()) for s in symbols}
        everybody = set(game.continuous_followers)
        for player, source, kinks in held:
            moves = self._moves.setdefault(player, {})
            for symbol in kinks:
                if symbol not in moves and movers[symbol] & (everybody if player is None else {player}):
                    moves[symbol] = source, next(columns), [next(columns) for _ in self._weights[symbol]]
        self.stop = next(columns)
        self.tape, self._stand_ins = Tape(self.stop), {s: Form.symbol(j) for s, j in self._levels.items()}
        #: Names a kink that may bend the wrong way, after `conditions`.
        self.fault: str | None = None

    def _kinks_in(self, form: Form) -> list[int]:
        tape = self._maxima
        needed = tape.needs(tape.transfer(form, self._game.tape, Form.symbol))
        return [symbol for symbol in needed if tape.atom(symbol).function == "max"]

    def widened(self, form: Form) -> Form:
        """A form of the game on `tape`, with the levels in the place of its kinks."""
        return self._with_levels(self._maxima.transfer(form, self._game.tape, Form.symbol))

    def _with_levels(self, form: Form) -> Form:
        return self.tape.transfer(form, self._maxima, Form.symbol, known=self._stand_ins)

    def _gaps(self, symbol: int) -> list[Form]:
        return [self._stand_ins[symbol] - self._with_levels(piece) for piece in self._maxima.atom(symbol).arguments]

    def priced_gaps(self, player: int | None) -> Form:
        """Each piece's distance below its level times a player's dual for it, which its Lagrangian loss subtracts."""
        return Form.total(
            gap * Form.symbol(dual)
            for symbol, (_, _, duals) in self._moves.get(player, {}).items()
            for dual, gap in zip(duals, self._gaps(symbol), strict=True)
        )

    def levels(self, x: Floats) -> Floats:
        """The levels at a point of the game."""
        point = Point(self._maxima, x)
        return np.array([point.at(symbol) for symbol in self._levels])

    def conditions(
        self, losses: Mapping[int | None, Form], lower: Floats, upper: Floats
    ) -> tuple[list[Form], Floats, Floats]:
        """The functions and bounds of the columns. `losses` are the Lagrangians, with `priced_gaps`, and the bounds
        are those of the earlier columns."""
        size = self.stop - self._start
        least, most = np.pad(lower, (0, size)), np.pad(upper, (0, size), constant_values=np.inf)
        functions: dict[int, Form] = {}
        for symbol, level in self._levels.items():
            least[level] = -np.inf
            functions[level] = Form.total(map(Form.symbol, self._weights[symbol])) - 1.0
            functions.update(zip(self._weights[symbol], self._gaps(symbol), strict=True))
        ranges = Ranges(self.tape, *self.reach(least, most, self._game.reaction_region.implied_bounds))
        by_level = Differentiator(self.tape, range(self._start, self._start + len(self._levels)))
        for player, moves in self._moves.items():
            slopes = by_level.gradient(losses[player]) if moves else {}
            for symbol, (source, balance, duals) in moves.items():
                level, weights = self._levels[symbol], self._weights[symbol]
                functions[balance], least[balance] = slopes[level], -np.inf
                functions.update(zip(duals, self._gaps(symbol), strict=True))
                cost = slopes[level] + Form.total(map(Form.symbol, duals))
                if ranges.of(cost)[0] < 0:
                    self.fault = self.fault or _bends_wrongly(source)
                elif cost.is_constant and cost.terms and most[weights[0]]:
                    # Duals with a positive sum hold the level themselves, which spares the search the weights.
                    functions[level], most[weights], least[balance], most[balance] = slopes[level], 0.0, 0.0, 0.0
        return [functions[j] for j in range(self._start, self.stop)], least[self._start :], most[self._start :]

    def reach(self, lower: Floats, upper: Floats, box: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
        """These bounds of all columns, with the game's variables in a box and the levels within what that allows."""
        size, lower, upper = self._game.box.size, lower.copy(), upper.copy()
        lower[:size], upper[:size] = np.maximum(lower[:size], box[0]), np.minimum(upper[:size], box[1])
        ranges = Ranges(self.tape, lower, upper)
        for symbol, level in self._levels.items():
            pieces = [self._with_levels(piece) for piece in self._maxima.atom(symbol).arguments]
            # A maximum is at least the mean, which shows that an absolute value is not negative.
            mean = Form.total(pieces) * (1 / len(pieces))
            lower[level], upper[level] = np.max([ranges.of(piece) for piece in pieces], axis=0)
            lower[level] = max(lower[level], ranges.of(mean)[0])
        return lower, upper


def _bends_wrongly(source: Any) -> str:
    return (
        f"a follower is not convex, or not shown to be: in '{source}' it may gain from a greater abs or max, or a "
        "lesser min; bound the factors of that term, turn an equality that holds it into an inequality, or write it "
        "with binary variables"
    )
