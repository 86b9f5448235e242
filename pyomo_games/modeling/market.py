"""The `Market` block."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import product
from numbers import Real
from typing import Any

import pyomo.core as pyo
from pyomo.core.base.block import ScalarBlock
from pyomo.core.expr import EqualityExpression

from pyomo_games.modeling.errors import GameError, listing, suggest
from pyomo_games.modeling.internals import drop_rule
from pyomo_games.modeling.player import PlayerData
from pyomo_games.modeling.surplus import consumer_surplus
from pyomo_games.modeling.traders import (
    Trader,
    arguments_of,
    choose_players,
    find_traders,
    matching,
    players_of,
    set_conduct,
)

_KEYWORDS = ("sales", "price", "inverse_demand", "demand", "conduct", "players", "name", "doc")


class Market(ScalarBlock):
    """Joins the players' sales in one market, with a price for each index. Their objectives need no edit.

    Args:
        *index: Index sets, such as periods or places; or none.
        sales: The name of each player's Var or Expression, or a function `(player, *index)`, which may give None
            where the player does not trade. Negative is buying. A mutable Param, such as the demand that the model
            had to meet, becomes the player's decision, at least 0.
        price: The name of the mutable Param that stood for the price in each player, or a function
            `(player, *index)` that gives it. Without it the revenue is added to each payoff, or taken from each cost.
        inverse_demand: `inverse_demand(total, *index)` gives the price at which that total is bought.
        demand: In its place a fixed quantity that the price must clear: a number, a mapping or a function
            `(*index)`. All traders then take the price as given.
        conduct: `"cournot"`, the default with `inverse_demand`; `"price_taker"`; or the share of its own effect on
            the price that a firm sees, from 0 to 1. One value, or a dict by player or by index.
        players: Who trades. The default is every Player that has `sales`.

    Attributes:
        price: A Var by index, which a solve fills in.
        total: An Expression by index, for all traders' sales together.
        sales: `sales[player, *index]` is one trader's. The player may be given by its name or its index.
    """

    def __init__(
        self,
        *index: Any,
        sales: Any = None,
        price: Any = None,
        inverse_demand: Callable[..., Any] | None = None,
        demand: Any = None,
        conduct: Any = None,
        players: Any = None,
        **block_options: Any,
    ) -> None:
        for keyword in set(block_options) - set(_KEYWORDS):
            raise GameError(f"Market has no argument '{keyword}'. {suggest(keyword, _KEYWORDS)}")
        if sales is None:
            raise GameError("A Market needs sales=: the name of what each player sells, or a function that gives it.")
        if (inverse_demand is None) == (demand is None):
            raise GameError(
                "A Market needs either inverse_demand=, the price as a function of the total, or demand=, a fixed "
                "quantity. Give exactly one."
            )
        if inverse_demand is not None and not _is_function(inverse_demand):
            raise GameError("The inverse_demand= of a Market must be a function, as in lambda total, t: 100 - total.")
        super().__init__(**block_options)
        self._traders: list[Trader] = []
        self._has_curve, self._lists_players = inverse_demand is not None, players is not None
        #: The names that `sales=` and `price=` gave, where they are not functions.
        sales, price = _name_or_function(sales, "sales"), _name_or_function(price, "price")
        self._names = {key: given for key, given in (("sales", sales), ("price", price)) if isinstance(given, str)}
        players = list(players) if isinstance(players, Iterator) else players
        self._arguments: tuple[Any, ...] = (index, sales, price, inverse_demand, demand, conduct, players)

    @property
    def consumer_surplus(self) -> Any:
        """An expression for what the buyers gain over all indices: the area under the demand, less what they pay."""
        if not self._has_curve:
            raise GameError(f"'{self.name}' has a fixed demand, so no consumers' surplus. Give it inverse_demand=.")
        return pyo.quicksum(map(self._surplus_at, self.total))

    def _surplus_at(self, good: Any) -> Any:
        surplus = consumer_surplus(self.curve[good].expr, self.total[good])
        # A price that is taken as given may lie off the curve, in a profile that is no equilibrium.
        return surplus + (self.curve[good] - self.price[good]) * self.total[good] if good in self._taken else surplus

    def construct(self, data: Any = None) -> None:
        """Find the traders, and build the prices. After an error the model is without the market."""
        if self.is_constructed():
            return
        super().construct(data)
        if self.parent_block() is None:
            raise GameError("A Market must be added to the model that holds its players, as in game.market = ...")
        try:
            self._build(*self._arguments)
        except Exception:
            self.parent_block().del_component(self)
            raise
        # The rules have run. Dropping them lets a model that was built from lambdas be pickled.
        self._arguments = ()

    def _build(self, index: Any, sales: Any, price: Any, curve: Any, demand: Any, conduct: Any, chosen: Any) -> None:
        if any(isinstance(block, PlayerData) for block in _above(self)):
            raise GameError(f"Market '{self.name}' stands inside a Player. Add it to the model that holds the players.")
        players = choose_players(players_of(self.model()), chosen, sales, price)
        goods = _goods(index, players)
        self._traders = traders = find_traders(players, goods, sales, price, chosen is not None)
        set_conduct(traders, goods, conduct, float(self._has_curve))
        if not self._has_curve and any(share for trader in traders for share in trader.conduct.values()):
            raise GameError(
                "With a fixed demand= no price follows from the sales, so every trader is a price taker.\n"
                "Leave out conduct=, or give inverse_demand= in the place of demand=."
            )
        sets = [self._add("goods", pyo.Set(initialize=goods))] if index else []
        self.sales = Sales(traders)
        self._add("price", pyo.Var(*sets))
        self._taken = taken = {good for trader in traders for good, share in trader.conduct.items() if share < 1}
        self._fill("total", sets, {good: _total(traders, good) for good in goods})
        if self._has_curve:
            self._fill("curve", sets, {good: _price_at(curve, total, good) for good, total in self.total.items()})
        else:
            self._fill("demand", sets, {good: _quantity(demand, good) for good in goods})
        self._add_conditions(sets, goods, taken)

    def _add_conditions(self, sets: list[Any], goods: list[Any], taken: set[Any]) -> None:
        """A price whose every trader sees its whole effect is defined by the curve. Any other clears its market."""
        if len(taken) < len(goods):
            rows = self._add("on_curve", pyo.Constraint(*sets))
            for good, price, curve in zip(goods, self.price.values(), self.curve.values(), strict=True):
                if good not in taken:
                    rows[good] = EqualityExpression((price, curve))
        if taken:
            from pyomo.mpec import Complementarity, complements

            def clears(block: Any, *index: Any) -> Any:
                good = index if len(index) > 1 else index[0] if index else None
                left, right = (self.price, self.curve) if self._has_curve else (self.total, self.demand)
                return complements(self.price[good], left[good] == right[good])

            members = [self._add("quoted", pyo.Set(initialize=[g for g in goods if g in taken]))] if sets else []
            drop_rule(self._add("clearing", Complementarity(*members, rule=clears if sets else lambda b: clears(b))))

    def _add(self, name: str, component: Any) -> Any:
        self.add_component(name, component)
        # A scalar block of an abstract model does not construct what is added to it.
        component.construct()
        return component

    def _fill(self, name: str, sets: list[Any], expressions: dict[Any, Any]) -> None:
        self._add(name, pyo.Expression(*sets, initialize=expressions if sets else expressions[None]))


class Sales:
    """Each trader's sales by `[player, *index]`: the player's own component, or 0 where it does not trade."""

    def __init__(self, traders: list[Trader]) -> None:
        self._traders = traders

    def __getitem__(self, key: Any) -> Any:
        who, *index = key if isinstance(key, tuple) else (key,)
        good = tuple(index) if len(index) > 1 else index[0] if index else None
        players = [trader.player for trader in self._traders]
        found = matching(players, who)
        if len(found) != 1:
            raise GameError(f"'{who}' is not one trader of this market. Choose from: {listing(players)}.")
        if not any(good in trader.sales for trader in self._traders):
            raise GameError(f"The market has no index {good!r}. Write sales[player, index].")
        return next(trader for trader in self._traders if trader.player is found[0]).sales.get(good, 0)


def _above(block: Any) -> Iterator[Any]:
    while (block := block.parent_block()) is not None:
        yield block


def _is_function(given: Any) -> bool:
    return callable(given) and not hasattr(given, "is_expression_type")


def _name_or_function(given: Any, argument: str) -> Any:
    """A component, as in `sales=plan.sales`, stands for its name."""
    if hasattr(given, "parent_component") and given.parent_component() is given:
        return given.local_name
    if given is None or isinstance(given, str) or _is_function(given):
        return given
    raise GameError(f"A Market has {argument}={str(given)[:60]}. Give a name, or a function (player, *index).")


def _goods(index: tuple[Any, ...], players: list[Any]) -> list[Any]:
    """The members of the index sets' product. A Set of an abstract model stands for the players' own copies."""
    factors = []
    for members in index:
        if hasattr(members, "is_constructed") and not members.is_constructed() and members.parent_block() is not None:
            copies = [player.component(members.local_name) for player in players]
            members = dict.fromkeys(member for copy in copies if copy is not None for member in copy)
        elif hasattr(members, "is_constructed"):
            members.construct()
        if isinstance(members, str) or not isinstance(members, Iterable):
            raise GameError(f"A Market got {members!r} as an index set. Give Sets or lists, and the rest by keyword.")
        factors.append([arguments_of(member) for member in members])
    flat = (tuple(part for member in members for part in member) for members in product(*factors))
    goods = list(dict.fromkeys(good[0] if len(good) == 1 else good or None for good in flat))
    if not goods:
        raise GameError("An index set of a Market is empty. Give it its members.")
    return goods


def _total(traders: list[Trader], good: Any) -> Any:
    parts = [trader.sales[good] for trader in traders if good in trader.sales]
    if not parts:
        raise GameError(f"Nobody trades at the index {good!r} of a Market. Take it out of the index set.")
    return sum(parts)


def _price_at(curve: Callable[..., Any], total: Any, good: Any) -> Any:
    try:
        price = curve(total, *arguments_of(good))
    except Exception as error:
        raise GameError(
            f"The inverse_demand= of a Market fails{'' if good is None else f' at {good!r}'}: "
            f"{type(error).__name__}: {str(error).splitlines()[0] if str(error) else ''}\n"
            "It is called with the total and each index of the market. The total is a Pyomo expression, so use "
            "pyo.exp, pyo.log and pyo.Expr_if, not math, max or if."
        ) from error
    return _checked(price, "inverse_demand", good)


def _quantity(demand: Any, good: Any) -> Any:
    try:
        if _is_function(demand):
            quantity = demand(*arguments_of(good))
        elif isinstance(demand, Mapping) or (
            demand.is_indexed() if hasattr(demand, "is_indexed") else hasattr(demand, "__getitem__")
        ):
            quantity = demand[good]
        else:
            quantity = demand
    except (KeyError, IndexError, TypeError) as error:
        raise GameError(
            f"The indices do not match: the demand= of a Market has no value for {good!r} ({error}).\n"
            "Give a number, a dict with each index of the market, or a function of the index."
        ) from error
    return _checked(quantity, "demand", good)


def _checked(given: Any, argument: str, good: Any) -> Any:
    if isinstance(given, Real) and math.isfinite(given):
        return float(given)
    if hasattr(given, "is_numeric_type") and given.is_numeric_type():
        return given
    place = "" if good is None else f" at {good!r}"
    raise GameError(f"The {argument}= of a Market gives {given!r}{place}. It must give a number or an expression.")
