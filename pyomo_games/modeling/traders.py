"""Who trades in a market: each player's sales, its price Params and its conduct, found from the user's arguments."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import pyomo.core as pyo
from pyomo.core.base.param import ParamData

from pyomo_games.modeling.errors import GameError, listing, suggest
from pyomo_games.modeling.player import Player, PlayerData

_CONDUCTS = {"cournot": 1.0, "price_taker": 0.0}


@dataclass
class Trader:
    """By good: what a player `sales`, the Param of its `prices` where it has one, and its `conduct` from 0 to 1."""

    player: Any
    sales: dict[Any, Any]
    prices: dict[Any, Any]
    conduct: dict[Any, float]

    @property
    def demands(self) -> list[Any]:
        """The Params that become its decisions."""
        return [sold for sold in self.sales.values() if is_param(sold)]


def is_param(item: Any) -> bool:
    """Whether it is one member of a mutable Param."""
    return isinstance(item, ParamData) and item.parent_component().mutable


def is_mutable(component: Any) -> bool:
    """Whether it is a mutable Param, or a Reference to such."""
    if component.ctype is not pyo.Param:
        return False
    return all(map(is_param, component.values())) if component.is_reference() else component.mutable


def arguments_of(good: Any) -> tuple[Any, ...]:
    """An index as the arguments of a rule."""
    return () if good is None else good if isinstance(good, tuple) else (good,)


def players_of(model: Any) -> list[Any]:
    """The active players, in the order of their declaration."""
    return [block for block in model.block_data_objects(active=True) if isinstance(block, PlayerData)]


def named(player: Any, name: str) -> Any:
    """A player's component, also one such as 'plant.output'; or None."""
    for part in name.split("."):
        player = player.component(part) if hasattr(player, "component") else None
    return player


def matching(players: list[Any], key: Any) -> list[Any]:
    """The players that a block, a whole Player, a name or an index stands for."""
    if isinstance(key, PlayerData | Player):
        return [player for player in players if key is player or key is player.parent_component()]
    by_name = [player for player in players if isinstance(key, str) and key == player.name]
    return by_name or [player for player in players if player.index() is not None and player.index() == key]


def choose_players(everybody: list[Any], chosen: Any, sales: Any, price: Any) -> list[Any]:
    """Those that `players=` lists, or else all that have the component `sales`."""
    if not everybody:
        raise GameError("A Market needs players, and the model has none yet. Add it after them, or after pg.compete.")
    if chosen is not None:
        is_one = isinstance(chosen, str | PlayerData | Player) or not isinstance(chosen, Iterable)
        found = [player for key in ([chosen] if is_one else chosen) for player in _listed(everybody, key, "players=")]
        if not found:
            raise GameError("The players= of a Market is empty. List who trades, or leave it out.")
        return list({id(player): player for player in found}.values())
    if not isinstance(sales, str):
        return everybody
    for player in everybody:
        if named(player, sales) is None and isinstance(price, str) and named(player, price) is not None:
            raise _missing(player, "sales", sales, " If it does not trade, leave it out with players=.")
    return [player for player in everybody if named(player, sales) is not None] or everybody


def _listed(players: list[Any], key: Any, argument: str) -> list[Any]:
    if found := matching(players, key):
        return found
    names = [player.name if player.index() is None else str(player.index()) for player in players]
    raise GameError(f"The {argument} of a Market names '{key}', which is none of its players. {suggest(key, names)}")


def _missing(player: Any, argument: str, name: str, advice: str = "") -> GameError:
    kinds = (pyo.Param,) if argument == "price" else (pyo.Var, pyo.Expression, pyo.Param)
    choices = [component.local_name for component in player.component_objects(kinds, descend_into=False)]
    return GameError(
        f"The Market has {argument}='{name}', but '{player.name}' has no component of that name.\n"
        + (suggest(name, choices) if choices else f"It holds no {'Param' if argument == 'price' else 'Var'}.")
        + advice
    )


def find_traders(players: list[Any], goods: list[Any], sales: Any, price: Any, are_listed: bool) -> list[Trader]:
    """The players' sales and prices. Unless they `are_listed`, those for whom a `sales` function fails stay out."""
    traders, failure = [], None
    for player in players:
        try:
            sold = dict(_members(player, goods, "sales", sales))
        except GameError as error:
            if are_listed or not isinstance(error.__cause__, AttributeError):
                raise
            failure = failure or error
            continue
        prices = {} if price is None else dict(_members(player, list(sold), "price", price))
        for good, param in prices.items():
            if not is_param(param):
                raise GameError(
                    f"The price= of a Market gives '{param}' for '{player.name}'{_at(good)}, which is no mutable "
                    "Param.\nDeclare the price as Param(..., mutable=True). If the objective holds no revenue, "
                    "leave out price=."
                )
        traders += [Trader(player, sold, prices, {})] * bool(sold)
    if not traders:
        raise failure or GameError("The sales= of a Market gives None for every player. Return what each sells.")
    return traders


def _at(good: Any) -> str:
    return "" if good is None else f" at {good!r}"


def _members(player: Any, goods: list[Any], argument: str, source: Any) -> Iterator[tuple[Any, Any]]:
    if isinstance(source, str):
        component = _component(player, argument, source)
        held = dict(component.items()) if component.ctype is not pyo.Param or component.is_reference() else {}
        for good in goods:
            try:
                # A Param with a default, or a sparse Var, makes a member when it is asked for.
                if good not in held and component.ctype is pyo.Expression:
                    raise KeyError(good)
                member = held[good] if good in held else component[good]
            except KeyError:
                raise _mismatch(component, good, argument) from None
            if member.is_indexed():
                raise _mismatch(component, good, argument)
            yield good, member
        return
    for good in goods:
        try:
            member = source(player, *arguments_of(good))
        except (AttributeError, KeyError, TypeError, IndexError) as error:
            raise GameError(
                f"The {argument}= function of a Market fails for '{player.name}'{_at(good)}: {error}\n"
                "It is called with the player and each index of the market. It may return None where there is none."
            ) from error
        if hasattr(member, "is_indexed") and member.is_indexed():
            raise _mismatch(member, None, argument)
        if getattr(member, "ctype", None) is pyo.Param and not member.parent_component().mutable:
            raise _immutable(member, argument)
        if member is not None:
            yield good, member


def _component(player: Any, argument: str, name: str) -> Any:
    component = named(player, name)
    if component is None:
        advice = " For a player without a price, give price= a function that returns None." * (argument == "price")
        raise _missing(player, argument, name, advice)
    if component.ctype is pyo.Param and not is_mutable(component):
        raise _immutable(component, argument)
    if component.ctype not in (pyo.Var, pyo.Expression, pyo.Param):
        raise GameError(
            f"The Market has {argument}='{name}', but '{component.name}' is a {component.ctype.__name__}.\n"
            f"Name a {'mutable Param' if argument == 'price' else 'Var, an Expression or a mutable Param'}."
        )
    return component


def _immutable(param: Any, argument: str) -> GameError:
    return GameError(
        f"The {argument}= of a Market names the immutable Param '{param.name}', which Pyomo has already folded into "
        "the model's numbers.\nDeclare it with mutable=True."
    )


def _mismatch(component: Any, good: Any, argument: str) -> GameError:
    held = f"has the indices {listing(map(repr, component.keys()))}" if component.is_indexed() else "has no index"
    wanted = "one value is needed" if good is None else f"the Market has the index {good!r}"
    return GameError(
        f"The indices do not match: '{component.name}' {held}, but {wanted}.\n"
        f"Give the Market the same index sets, or give {argument}= a function (player, *index)."
    )


def set_conduct(traders: list[Trader], goods: list[Any], conduct: Any, default: float) -> None:
    """Give each trader its share of its own effect on each price. What a dict does not name keeps the default."""
    players, by_player, by_good = [trader.player for trader in traders], dict[int, float](), {}
    if not isinstance(conduct, Mapping):
        default = default if conduct is None else _fraction(conduct)
    for key, value in conduct.items() if isinstance(conduct, Mapping) else ():
        if not matching(players, key) and not isinstance(key, PlayerData | Player) and key in goods:
            by_good[key] = _fraction(value)
        else:
            by_player |= {id(player): _fraction(value) for player in _listed(players, key, "conduct=")}
    for trader in traders:
        trader.conduct = {good: by_player.get(id(trader.player), by_good.get(good, default)) for good in trader.sales}


def _fraction(conduct: Any) -> float:
    if isinstance(conduct, str) and conduct.lower() in _CONDUCTS:
        return _CONDUCTS[conduct.lower()]
    if isinstance(conduct, Real) and not isinstance(conduct, bool) and 0 <= float(conduct) <= 1:
        return float(conduct)
    raise GameError(f"A Market has conduct={conduct!r}. {suggest(conduct, _CONDUCTS)} Or give a number from 0 to 1.")
