"""A game of price takers, as sellers who each earn a value of their own plus the prices times their supplies."""

import math
from dataclasses import dataclass

import numpy as np

from pyomo_games.algebra.calculus import Differentiator, NotSmoothError
from pyomo_games.algebra.forms import Floats, Form, Point, Tape, Terms
from pyomo_games.algebra.intervals import Ranges
from pyomo_games.algebra.problem import Problem, Region, Row
from pyomo_games.compiler.trade import ratio, read_area, read_curve
from pyomo_games.game.game import Game


class NoEconomyError(Exception):
    """The game is of another kind. The message says why."""


@dataclass(frozen=True)
class Buyers:
    """Those behind a market's demand curve. They take `weight` times the one variable of `region`, for `value`."""

    market: int
    region: Region
    value: Form
    weight: float


class Economy:
    """`values[p]` and `supplies[p][k]` are forms in player `p`'s decisions, on the game's tape.

    Market `k` clears where the supplies meet `demand[k]` and what its `buyers` take. At the price `floor[k]` supply
    may be left over, and at `cap[k]` it may fall short. Prices stay from `lower` to `upper`.
    """

    def __init__(self, game: Game) -> None:
        self.game, first, count = game, game.decisions, len(game.markets)
        for row in (*game.shared, *(row for member in game.players for row in member.coupled)):
            raise NoEconomyError(f"'{row.source}' ties a player to more than prices in its payoff")
        self.values: list[Form] = []
        self.supplies: list[dict[int, Form]] = []
        for player in range(len(game.players)):
            self._split(player)
        self.totals = [Form.total(own[k] for own in self.supplies if k in own) for k in range(count)]
        self.floor, self.cap = np.array([(market.lower, market.upper) for market in game.markets]).T
        self.lower = np.maximum(self.floor, game.box.lower[first : first + count])
        self.upper = np.minimum(self.cap, game.box.upper[first : first + count])
        self.demand, self.buyers = np.zeros(count), list[Buyers]()
        for market in range(count):
            self._match(market)

    def _split(self, player: int) -> None:
        game, member = self.game, self.game.players[player]
        own, terms = 1 << player, member.utility.terms
        value = {m: c for m, c in terms.items() if not game.owners.of(m) & ~own}
        supplies: dict[int, Terms] = {}
        for monomial, weight in game.tape.expand(Form({m: terms[m] for m in terms if m not in value})).terms.items():
            prices = [symbol for symbol in monomial if game.decisions <= symbol < game.box.size]
            rest = tuple(symbol for symbol in monomial if symbol not in prices)
            if len(prices) > 1 or game.owners.of(rest) & ~own:
                raise NoEconomyError(f"the payoff of {member.name} is not its own value plus prices times its sales")
            part = supplies.setdefault(prices[0] - game.decisions, {}) if prices else value
            part[rest] = part.get(rest, 0.0) + weight
        self.values.append(Form(value))
        self.supplies.append({market: Form(part) for market, part in supplies.items()})

    def _match(self, k: int) -> None:
        """Write a market's excess as a multiple of the supplies less a demand that falls with the price."""
        game, market, total = self.game, self.game.markets[k], self.totals[k]
        excess, price = game.tape.expand(market.form), (game.decisions + k,)
        factor = ratio(Form({m: c for m, c in excess.terms.items() if m != price}), total)
        if factor is None:
            return self._match_curve(k)
        slope = excess.terms.get(price, 0.0) / factor
        if slope < 0 or (factor < 0 and (math.isfinite(market.lower) or math.isfinite(market.upper))):
            raise NoEconomyError(f"the price of '{market.source}' does not rise with the demand")
        level = total.constant - excess.constant / factor
        if not slope:
            self.demand[k] = level
        else:
            value = Form({(0,): level / slope, (0, 0): -0.5 / slope})
            self.buyers.append(Buyers(k, _line(Tape(1), -math.inf, math.inf), value, 1.0))

    def _match_curve(self, k: int) -> None:
        game, source = self.game, self.game.markets[k].source
        quote = next((quote for quote in game.translation.quotes if quote.place == k and quote.scale), None)
        curve = read_curve(source.parent_block(), source.index(), game.translation.aliases) if quote else None
        weight = ratio(self.totals[k], game.tape.expand(quote.total)) if quote else None
        if quote is None or curve is None or weight is None or weight < 0:
            raise NoEconomyError(f"'{source}' does not set what the players are paid for against a demand curve")
        least, most = map(float, Ranges(game.tape, *game.joint_region.implied_bounds).of(quote.total))
        area = read_area(source.parent_block(), source.index(), curve)
        region = _line(curve.tape, least, most + abs(most))
        try:
            slope = Differentiator(tape := curve.tape.copy()).gradient(curve.price).get(0, Form())
        except NotSmoothError:
            slope = Form.number(1)
        if Ranges(tape, region.lower, region.upper).of(slope)[1] > 0:
            raise NoEconomyError(f"the inverse demand of '{source}' is not proved to fall")
        self.demand[k] = self.totals[k].constant - weight * game.tape.expand(quote.total).constant
        self.buyers.append(Buyers(k, region, area * weight, weight))

    def planner(self) -> Problem:
        """The efficient plan: the decisions, then what the buyers take, then each market's surplus and shortage."""
        game, first, count = self.game, self.game.decisions, len(self.demand)
        spare = first + len(self.buyers)
        tape, images = Tape(spare + 2 * count), dict[int, Form]()

        def moved(form: Form) -> Form:
            return form if game.tape.is_plain(form) else tape.transfer(form, game.tape, Form.symbol, known=images)

        balances = [
            moved(total) + Form({(spare + k,): -1, (spare + count + k,): 1}) for k, total in enumerate(self.totals)
        ]
        parts = [moved(value) for value in self.values]
        for column, buyers in enumerate(self.buyers, first):
            balances[buyers.market] -= Form.symbol(column) * buyers.weight
            parts.append(tape.transfer(buyers.value, buyers.region.tape, [Form.symbol(column)].__getitem__))
        worth = np.concatenate([self.floor, -self.cap])
        parts.append(Form({(j,): value for j, value in enumerate(worth.tolist(), spare) if math.isfinite(value)}))
        rows = [Row(moved(r.form), r.lower, r.upper, r.source) for member in game.players for r in member.rows]
        rows += [
            Row(form, level, level, m.source)
            for form, level, m in zip(balances, self.demand, game.markets, strict=True)
        ]
        lines = [each.region for each in self.buyers]
        lower = [game.box.lower[:first], *(line.lower for line in lines), np.zeros(2 * count)]
        upper = [game.box.upper[:first], *(line.upper for line in lines), np.where(np.isinf(worth), 0.0, np.inf)]
        integer = np.pad(game.box.integer[:first], (0, tape.size - first))
        region = Region(tape, np.concatenate(lower), np.concatenate(upper), integer, tuple(rows))
        return Problem(region, tape, Form.total(parts))

    def on_the_curves(self, plan: Floats, prices: Floats) -> Floats:
        """The prices, with those at which the buyers want what a plan gives them."""
        prices = prices.copy()
        for column, buyers in enumerate(self.buyers, self.game.decisions):
            slope = Differentiator(tape := buyers.region.tape.copy()).gradient(buyers.value).get(0, Form())
            prices[buyers.market] = Point(tape, plan[[column]]).value(slope) / buyers.weight
        return np.clip(prices, self.lower, self.upper)


def _line(tape: Tape, least: float, most: float) -> Region:
    return Region(tape, np.array([least]), np.array([most]), np.zeros(1, dtype=bool))
