"""`describe`: what a solve would do."""

import textwrap
from collections.abc import Iterator
from typing import Any

from pyomo_games.algebra.clock import Clock
from pyomo_games.compiler.compile import compile_game
from pyomo_games.game.game import Game
from pyomo_games.methods.staged.referee import referee_of
from pyomo_games.modeling.errors import GameError, counted, listing
from pyomo_games.solvers.options import read_options
from pyomo_games.solvers.routing import families, route
from pyomo_games.traits.traits import Traits


class _Text(str):
    """A string that shows as it prints, also at a prompt or in a notebook."""

    def __repr__(self) -> str:
        return str(self)


def describe(model: Any, **options: Any) -> str:
    """The kind of game in words, the method that `solve(model, **options)` would run, and why."""
    settings = read_options(options)
    traits = Traits(compile_game(model), families())
    lines = [line for text in (traits.summary(), *_translations(traits.game)) for line in textwrap.wrap(text, 100)]
    try:
        first, *others = route(traits, settings)
    except GameError as error:
        return _Text("\n".join([*lines, str(error)]))
    ways: dict[str, list[str]] = {}
    referee = referee_of(traits, settings.engine, settings.tolerance, Clock())
    for p, player in enumerate(traits.game.players):
        ways.setdefault(referee.way(p), []).append(player.name)
    lines += [f"Best replies of {listing(names, 3)}: {way}." for way, names in ways.items()]
    lines.append(f"Method: {first.name}, because {first.purpose}.")
    lines += [f"If that falls short: {method.name}, because {method.purpose}." for method in others]
    return _Text("\n".join(lines))


def _translations(game: Game) -> Iterator[str]:
    """What the markets and the players' logic have added to the model as it is written."""
    for market in game.translation.markets:
        groups: dict[str, list[str]] = {}
        for trader in market._traders:
            shares = sorted(set(trader.conduct.values()))
            words = " or ".join(
                {0.0: "price taker", 1.0: "Cournot"}.get(share, f"conduct {share:g}") for share in shares
            )
            groups.setdefault(words, []).append(trader.player.name)
        demand = "an inverse demand" if market._has_curve else "a fixed demand"
        traders = "; ".join(f"{listing(names, 3)}: {words}" for words, names in groups.items())
        yield f"Market '{market.name}' has {counted(len(market.price), 'price')} and {demand}. {traders}."
    if count := len(game.translation.switches):
        yield f"Logic, ordered sets and complementarities bring {counted(count, 'hidden binary', 'hidden binaries')}."
