"""What each `Market` does to its traders: their Params become variables, and they see prices by their conduct."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyomo_games.algebra.forms import Form, Point, Tape, Terms, accumulate
from pyomo_games.algebra.problem import Row
from pyomo_games.algebra.steps import replaced
from pyomo_games.compiler.reader import Reader
from pyomo_games.game.translation import Quote, StandIn
from pyomo_games.modeling.errors import GameError, listing, warn
from pyomo_games.modeling.inventory import Holdings, Inventory, leaves_of
from pyomo_games.modeling.surplus import consumer_surplus
from pyomo_games.modeling.traders import Trader, named

# The square of a total of so few terms is cheaper multiplied out than as an atom.
_FEW = 3


class Trade:
    """The model's markets. `twins` pair each price Param with its market's Var, and each demand with its decision."""

    def __init__(self, inventory: Inventory) -> None:
        self._markets = inventory.markets
        self._traders: dict[int, list[tuple[Any, Trader]]] = {id(player.block): [] for player in inventory.players}
        self._twins: dict[int, tuple[Any, Any]] = {}
        for market in self._markets:
            for trader in market._traders:
                if id(trader.player) in self._traders:
                    self._traders[id(trader.player)].append((market, trader))
                    for good, param in trader.prices.items():
                        self._pair(param, market.price[good])
                    for param in trader.demands:
                        self._pair(param, StandIn(param))
                else:
                    _check_absent(market, trader)
        self.twins = list(self._twins.values())
        for market in self._markets:
            self._check_traders(market, inventory.players)
        for leader in (player for player in inventory.players if player.stage < inventory.players[-1].stage):
            for market, trader in self._traders[id(leader.block)]:
                if market._has_curve and min(trader.conduct.values()) < 1:
                    warn(
                        f"The conduct= of '{market.name}' has no effect on the leader '{leader.block.name}', which "
                        "foresees the price. Give conduct= a dict that names the followers only."
                    )

    def _pair(self, param: Any, twin: Any) -> None:
        if (other := self._twins.setdefault(id(param), (param, twin))[1]) is not twin:
            raise GameError(
                f"The Param '{param.name}' would stand for both '{other.name}' and '{twin.name}'.\n"
                "Give each price of each market, and each firm's sales, a Param of its own."
            )

    def _check_traders(self, market: Any, players: list[Holdings]) -> None:
        """What `sales=` names is all sold on some market."""
        if (name := market._names.get("sales")) is None:
            return
        for block in (player.block for player in players):
            trades, component = self._traders[id(block)], named(block, name)
            if not any(own is market for own, _ in trades):
                if component is not None and not market._lists_players:
                    raise GameError(
                        f"'{block.name}' has '{name}', but came after the Market '{market.name}'.\n"
                        "Add the Market after all its traders, or list them in players=."
                    )
                continue
            sold = {id(member) for _, trader in trades for member in trader.sales.values()}
            left = [i for i, item in component.items() if id(item) not in sold and not getattr(item, "fixed", False)]
            if left:
                raise GameError(
                    f"The indices do not match: '{component.name}' also has {listing(map(repr, left))}, which no "
                    "Market has.\nGive the Market the same index sets. To trade a part only, give sales= a function."
                )

    def decisions(self, player: Any) -> list[StandIn]:
        """Those that stand for a player's demand Params."""
        return [self._twins[id(param)][1] for _, trader in self._traders[id(player)] for param in trader.demands]

    def read(self, reader: Reader, player: Any, utility: Form, rows: list[Row]) -> tuple[Form, list[Row]]:
        """A player's utility and rows with its revenue, at the prices as it sees them."""
        tape, parts, seen = reader.tape, [utility], {}
        for market, trader in self._traders[id(player)]:
            self._check_use(reader, market, trader, [utility, *(row.form for row in rows)])
            sales = trader.sales.items()
            parts += [_revenue(reader, market, good, sold) for good, sold in sales if good not in trader.prices]
            for good, share in trader.conduct.items():
                if share and good in market._taken and (column := reader.column(market.price[good])) is not None:
                    seen[column] = reader.named(market.curve[good]) * share + Form.symbol(column) * (1 - share)
        utility = utility if len(parts) == 1 else Form.total(parts)
        if not seen:
            return utility, rows
        return replaced(tape, utility, seen), [replace(row, form=replaced(tape, row.form, seen)) for row in rows]

    def _check_use(self, reader: Reader, market: Any, trader: Trader, forms: Iterable[Form]) -> None:
        if trader.prices and reader.met.isdisjoint(map(id, trader.prices.values())):
            param = next(iter(trader.prices.values())).parent_component()
            raise GameError(
                f"The price= of '{market.name}' names '{param.name}', but no expression of '{trader.player.name}' uses "
                "it, so its sales would earn nothing.\nLeave out price=, and the revenue is added. If the objective "
                "took the Param's value, as by pyo.value, let it hold the Param itself."
            )
        columns = {reader.column(self._twins[id(param)][1]) for param in trader.demands}
        if columns and all(columns.isdisjoint(reader.tape.variables(form)) for form in forms):
            raise GameError(
                f"The sales= of '{market.name}' names '{trader.demands[0].parent_component().name}', but no expression "
                f"of '{trader.player.name}' uses it, so it could sell what it never makes.\n"
                "Let a constraint hold the Param itself, not its value."
            )

    def quoted(self, reader: Reader, conditions: Sequence[Row]) -> tuple[tuple[Row, ...], tuple[Quote, ...]]:
        """The conditions that clear prices, and those among them that are the markets'.

        Under a linear demand the excess is written as supply less demand, which keeps the conditions monotone.
        """
        rows, quotes = list(conditions), []
        for place, row in enumerate(rows if self._markets else ()):
            market, good = row.source.parent_block(), row.source.index()
            if any(market is own for own in self._markets):
                total, scale = reader.read(market.total[good], market), 1.0 if market._has_curve else None
                start, slope = (market._has_curve and _line(reader, total, market.curve[good])) or (0.0, 0.0)
                if slope < 0:
                    scale = -1 / slope
                    rows[place] = replace(row, form=total + (reader.read(market.price[good], market) - start) * scale)
                quotes.append(Quote(place, total, scale))
        return tuple(rows), tuple(quotes)

    def surplus(self, reader: Reader) -> Form:
        """The consumers' in all markets with an inverse demand."""
        terms: Terms = {}
        for market in (market for market in self._markets if market._has_curve):
            for (good, sold), curve in zip(market.total.items(), market.curve.values(), strict=True):
                total = reader.named(sold)
                if good in market._taken or (line := _line(reader, total, curve)) is None:
                    accumulate(terms, reader.read(market._surplus_at(good), market).terms, 1.0)
                else:
                    square = total * total if total.length <= _FEW else reader.tape.multiply(total, total)
                    accumulate(terms, square.terms, -line[1] / 2)
        return Form(terms)


def _check_absent(market: Any, trader: Trader) -> None:
    """A trader that is no longer a player may stay, if its sales are fixed."""
    leaves = (leaf for sold in trader.sales.values() for leaf in leaves_of(sold))
    if not trader.player.active and (trader.demands or any(not getattr(leaf, "fixed", True) for leaf in leaves)):
        raise GameError(
            f"'{trader.player.name}' trades in '{market.name}', but is deactivated.\n"
            "Fix its sales, as at 0; or delete the Market and add it again."
        )


def _line(reader: Reader, total: Form, curve: Any) -> tuple[float, float] | None:
    """The price at 0 and the slope, if an inverse demand is linear in its total."""
    price = reader.named(curve)
    if (slope := ratio(price, total)) is None:
        total, price = map(reader.tape.expand, (total, price))
        slope = ratio(price, total)
    return None if slope is None else (price.constant - slope * total.constant, slope)


def ratio(form: Form, other: Form) -> float | None:
    """The factor by which the terms of `other`, but for its constant, give those of `form`."""
    ratios = [form.terms.get(monomial, 0.0) / value for monomial, value in other.terms.items() if monomial]
    if not ratios or len(ratios) != len(form.terms) - (() in form.terms) or not ratios[0]:
        return None
    return ratios[0] if all(math.isclose(each, ratios[0], rel_tol=1e-12) for each in ratios[1:]) else None


def _revenue(reader: Reader, market: Any, good: Any, sold: Any) -> Form:
    return reader.tape.multiply(reader.read(market.price[good], market), reader.read(sold, market))


@dataclass(frozen=True)
class Curve:
    """An inverse demand, on a tape whose one variable is the total."""

    tape: Tape
    price: Form


class _NotAloneError(Exception):
    """The price depends on more than the total."""


def _no_other(variable: Any, subject: Any) -> Form:
    raise _NotAloneError


def read_curve(market: Any, good: Any, aliases: Mapping[int, Any]) -> Curve | None:
    """The inverse demand for one good, if it depends on that good's total alone."""
    reader = Reader(Tape(1), {id(market.total[good]): 0}, _no_other, aliases)
    try:
        return Curve(reader.tape, reader.read(market.curve[good].expr, market))
    except _NotAloneError:
        return None


def read_area(market: Any, good: Any, curve: Curve) -> Form:
    """The area under that curve up to the total, on its tape."""
    total, tape = market.total[good], curve.tape
    surplus = Reader(tape, {id(total): 0}, _no_other).read(consumer_surplus(market.curve[good].expr, total), market)
    return tape.expand(surplus + curve.price * Form.symbol(0))


def has_endless_surplus(market: Any, aliases: Mapping[int, Any]) -> bool:
    """Whether some good's buyers spend no less as the total nears 0, so that the area under its curve is infinite."""
    totals = np.array([1e-30, 1e-20])
    for good in market.total if market._has_curve else ():
        if (curve := read_curve(market, good, aliases)) is not None:
            spent = totals * Point(curve.tape, totals[:, None]).value(curve.price)
            if spent[0] >= 0.999 * spent[1] > 0:
                return True
    return False
