"""An observation's forms with the rivals as they were seen, and with the unknowns and some decisions left open."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

from pyomo_games.algebra.forms import LONG, Floats, Form, Tape, Terms, accumulate
from pyomo_games.compiler.observations import Observation
from pyomo_games.game.game import members


class Deviations:
    """Writes one observation's forms, multiplied out, on a tape whose first variables are the unknowns."""

    def __init__(self, observation: Observation, tape: Tape) -> None:
        self._game, self._tape, count = observation.game, tape, observation.game.box.size - len(observation.seen)
        #: What each symbol stands for when nobody deviates: a float, an int for a variable of the tape, or a form.
        self._images: dict[int, Any] = dict(enumerate([*observation.seen.tolist(), *range(count)]))
        self._parts: dict[int, dict[int, Terms]] = {}

    def as_seen(self, form: Form) -> Form:
        """A form at the decisions that were seen."""
        for symbol in self._game.tape.needs(form, self._images.__contains__):
            self._images[symbol] = self._atom(symbol, {})
        return self._polynomial(form.terms, {})

    def deviating(self, form: Form, player: int, x: Floats, free: Mapping[int, int]) -> Form:
        """A form when a player takes `x`, but for its decisions that `free` maps to variables of the tape."""
        game, start = self._game, self._game.players[player].start
        changes: dict[int, Any] = {start + j: free.get(j, value) for j, value in enumerate(x.tolist())}
        for symbol in game.tape.needs(form, self._images.__contains__):
            self._images[symbol] = self._atom(symbol, {})
        for symbol in game.tape.needs(form, lambda symbol: not game.owners.involves(symbol, player)):
            atom = game.tape.atom(symbol)
            if atom.function == "sum" and len(atom.arguments[0].terms) > LONG + 4 * len(x):
                # A long sum over many players costs each of them only its own part.
                own = self._part(symbol, player)
                changes[symbol] = self._images[symbol] - self._polynomial(own, {}) + self._polynomial(own, changes)
            else:
                changes[symbol] = self._atom(symbol, changes)
        return self._polynomial(form.terms, changes)

    def _part(self, symbol: int, player: int) -> Terms:
        if symbol not in self._parts:
            parts = self._parts[symbol] = {}
            for monomial, value in self._game.tape.atom(symbol).arguments[0].terms.items():
                for owner in members(self._game.owners.of(monomial)):
                    parts.setdefault(owner, {})[monomial] = value
        return self._parts[symbol][player]

    def _atom(self, symbol: int, changes: dict[int, Any]) -> Form:
        atom = self._game.tape.atom(symbol)
        arguments = [self._polynomial(part.terms, changes) for part in atom.arguments]
        return arguments[0] if atom.function == "sum" else self._tape.expand(self._tape.call(atom.function, *arguments))

    def _polynomial(self, source: Terms, changes: dict[int, Any]) -> Form:
        images, terms = self._images, Terms()
        for monomial, value in source.items():
            symbols, factors = [], []
            for symbol in monomial:
                image = changes[symbol] if symbol in changes else images[symbol]
                if type(image) is float:
                    value *= image
                elif type(image) is int:
                    symbols.append(image)
                else:
                    factors.append(image)
            key = tuple(sorted(symbols))
            if factors:
                accumulate(terms, reduce(Form.__mul__, factors, Form({key: 1.0})).terms, value)
            else:
                terms[key] = terms.get(key, 0.0) + value
        return Form(terms)
