"""The cooperative optimum, which the efficiency measures and `games.welfare` share."""

import math
from dataclasses import replace

from pyomo_games.algebra.forms import Form
from pyomo_games.algebra.problem import Problem, Row
from pyomo_games.algebra.steps import replaced
from pyomo_games.game.game import Game
from pyomo_games.modeling.errors import GameError


def cooperation(game: Game, subject: str) -> Problem:
    """Maximise welfare over everybody's constraints, with no price left to choose.

    A price on an inverse demand is that curve. A fixed demand must be met, and what its buyers pay is no gain to all.
    """
    quotes = {quote.place: quote for quote in game.translation.quotes}
    others = tuple(market for place, market in enumerate(game.markets) if place not in quotes)
    replace(game, markets=others).require_no_prices(subject)
    if not game.translation.markets:
        return Problem(game.joint_region, game.tape, game.welfare)
    tape, curves, demands = game.tape.copy(), dict[int, Form](), dict[int, Row]()
    for column, market in enumerate(game.markets, game.decisions):
        if (scale := quotes[column - game.decisions].scale) is None:
            demands[column] = Row(market.form, 0.0, 0.0, market.source)
        else:
            terms = tape.expand(market.form).terms
            curves[column] = Form(
                {monomial: -value / scale for monomial, value in terms.items() if monomial != (column,)}
            )
    rows = [replace(row, form=replaced(tape, row.form, curves)) for row in game.joint_region.rows]
    # Multiplied out, the sellers' revenue cancels what the buyers pay.
    welfare = tape.expand(replaced(tape, tape.expand(game.welfare), curves))
    for column, demand in demands.items():
        total = tape.expand(quotes[column - game.decisions].total)
        paid = Form({tuple(s for s in m if s != column): value for m, value in welfare.terms.items() if column in m})
        welfare = Form({monomial: value for monomial, value in welfare.terms.items() if column not in monomial})
        ratios = [paid.terms.get(monomial, 0.0) / value for monomial, value in total.terms.items()]
        if paid.terms.keys() - total.terms.keys() or not all(math.isclose(ratio, ratios[0]) for ratio in ratios):
            raise _no_transfer(subject, demand)
    for column in demands.keys() & {j for form in (welfare, *(r.form for r in rows)) for j in tape.variables(form)}:
        raise _no_transfer(subject, demands[column])
    return Problem(game.box.with_rows([*rows, *demands.values()], tape), tape, welfare)


def _no_transfer(subject: str, demand: Row) -> GameError:
    return GameError(
        f"{subject} has no meaning here: the price of '{demand.source}' does more than move money from the buyers to "
        "the sellers.\nGive the Market an inverse_demand, or write the welfare that you mean as an Objective."
    )
