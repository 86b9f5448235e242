"""`describe`: what a solve would do."""

import textwrap
from typing import Any

from pyomo_games.algebra.clock import Clock
from pyomo_games.compiler.compile import compile_game
from pyomo_games.methods.staged.referee import referee_of
from pyomo_games.modeling.errors import GameError, listing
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
    lines = textwrap.wrap(traits.summary(), 100)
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
