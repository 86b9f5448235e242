"""An observed game with the prices that nobody chooses put in, so that only decisions and unknowns are left."""

from dataclasses import replace

import numpy as np

from pyomo_games.algebra.forms import Floats, Form, Tape
from pyomo_games.algebra.problem import Region, Row
from pyomo_games.compiler.compile import current_values
from pyomo_games.game.game import Game
from pyomo_games.game.translation import Translation


def with_prices_as_seen(game: Game, seen: Floats, unknowns: int) -> Game:
    """The game in which no deviation moves those prices, and no market need clear.

    A price with an inverse demand is the curve's at the total that was seen, and so may hold unknowns, which are the
    last variables. Any other is the value that the model holds.
    """
    first, count = game.decisions, game.box.size - game.decisions - unknowns
    if not count:
        return game
    kept = np.delete(np.arange(game.box.size), np.arange(first, first + count))
    tape, curves = Tape(len(kept)), [quote for quote in game.translation.quotes if quote.scale is not None]
    images = {int(column): Form.symbol(place) for place, column in enumerate(kept)}
    given = sorted(set(range(first, first + count)) - {first + quote.place for quote in curves})
    images |= dict(zip(given, map(Form.number, current_values(game, given).tolist()), strict=True))
    held = images | {column: Form.number(value) for column, value in enumerate(seen.tolist())}
    for quote in curves:
        excess = tape.transfer(game.markets[quote.place].form, game.tape, lambda column: held.get(column, Form()))
        images[first + quote.place] = excess * (-1 / (quote.scale or 1.0))
    known: dict[int, Form] = {}

    def moved(form: Form) -> Form:
        return tape.transfer(form, game.tape, images.__getitem__, known=known)

    def rows(source: tuple[Row, ...]) -> tuple[Row, ...]:
        return tuple(row for row in (replace(row, form=moved(row.form)) for row in source) if not row.form.is_constant)

    players = (replace(p, utility=moved(p.utility), rows=rows(p.rows), coupled=rows(p.coupled)) for p in game.players)
    return replace(
        game,
        players=tuple(players),
        variables=tuple(game.variables[column] for column in kept),
        box=Region(tape, game.box.lower[kept], game.box.upper[kept], game.box.integer[kept]),
        shared=rows(game.shared),
        defined=(),
        criterion=None,
        markets=(),
        priced=(),
        translation=Translation(game.translation.twins),
    )
