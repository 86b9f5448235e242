"""A picture of a market."""

from numbers import Real
from typing import Any

import numpy as np

from pyomo_games.modeling.errors import GameError, suggest
from pyomo_games.plot._canvas import axes, finish, plain, the_equilibrium
from pyomo_games.results.results import Results

_MOST_FIRMS = 10
_MOST_LABELS = 24


def market(answer: Any, market: Any = None, ax: Any = None) -> Any:
    """Each firm's sales as stacked bars over a `Market`'s index, and the price on an axis at the right.

    `answer` is the results of a solve or an equilibrium. Results without one show their closest profile.
    `market` is the Market or its name, where the model has several. Purchases point down.
    """
    has_only_closest = isinstance(answer, Results) and answer.equilibrium is None and answer.closest is not None
    profile = the_equilibrium(answer.closest if has_only_closest else answer)
    chosen = _chosen(profile._game.translation.markets, market)
    goods = list(chosen.price)
    is_numeric = len(goods) > 1 and all(isinstance(good, Real) for good in goods)
    goods = sorted(goods) if is_numeric else goods
    places = np.array(goods, dtype=float) if is_numeric else np.arange(len(goods))
    sales = {t.player.name: np.array([profile.value(t.sales.get(good, 0)) for good in goods]) for t in chosen._traders}
    if len(sales) > _MOST_FIRMS:
        names = sorted(sales, key=lambda name: -np.abs(sales[name]).sum())
        rest = np.sum([sales[name] for name in names[_MOST_FIRMS - 1 :]], axis=0)
        sales = {name: sales[name] for name in names[: _MOST_FIRMS - 1]} | {
            f"{len(names) - _MOST_FIRMS + 1} others": rest
        }

    ax, entries = axes(ax, (7.6, 4.4)), {}
    above, below, width = np.zeros(len(goods)), np.zeros(len(goods)), 0.8 * min(np.diff(places), default=1.0)
    for name, sold in sales.items():
        entries[name] = ax.bar(places, sold, width, np.where(sold < 0, below, above))
        above, below = above + np.maximum(sold, 0), below + np.minimum(sold, 0)
    right, prices = ax.twinx(), [profile.value(chosen.price[good]) for good in goods]
    style = {"linestyle": "-" if is_numeric else "", "markerfacecolor": "white", "markersize": 6 * (len(goods) < 100)}
    (entries["price"],) = right.plot(places, prices, color="black", marker="o", **style)
    if min(prices) >= 0 and max(prices) > 0:
        right.set_ylim(0, 1.08 * max(prices))
    right.set_ylabel("price")
    right.spines["top"].set_visible(False)
    if is_numeric:
        ax.xaxis.get_major_locator().set_params(integer=not np.any(places % 1))
    else:
        step = -(-len(goods) // _MOST_LABELS)
        labels = [
            ", ".join(map(str, good)) if isinstance(good, tuple) else "" if good is None else good for good in goods
        ]
        ax.set_xticks(places[::step], [plain(label, 20) for label in labels[::step]], rotation=90 * (len(goods) > 8))
    finish(ax, chosen.name + ": the closest profile" * has_only_closest, "", "sales", entries)
    ax.get_legend().set_bbox_to_anchor((1.12, 1))
    return ax


def _chosen(markets: tuple[Any, ...], wanted: Any) -> Any:
    by_name = {market.name: market for market in markets}
    if not markets:
        raise GameError("The game has no pg.Market to draw. Add one, or draw its variables from results.to_frame().")
    if wanted is None and len(markets) == 1:
        return markets[0]
    if (name := getattr(wanted, "name", wanted)) not in by_name:
        fault = "The game has several markets, so give market=." if name is None else f"There is no market '{name}'."
        raise GameError(f"{fault} {suggest(name or '', by_name)}")
    return by_name[name]
