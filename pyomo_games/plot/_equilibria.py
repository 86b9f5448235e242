"""Pictures of payoffs and of mixed strategies."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pyomo_games.algebra.clock import Clock, OutOfTimeError
from pyomo_games.algebra.forms import Floats, Point
from pyomo_games.algebra.problem import Problem
from pyomo_games.engines.optimizer import Optimizer
from pyomo_games.game.game import Game
from pyomo_games.modeling.errors import GameError, warn
from pyomo_games.plot._canvas import axes, finish, plain, the_equilibrium
from pyomo_games.results.equilibrium import Equilibrium
from pyomo_games.results.report import decisions
from pyomo_games.results.results import Results

_SECONDS = 5
_MOST_NUMBERED = 20
_MOST_BARS = 60
_STYLES: dict[str, dict[str, Any]] = {
    "pure equilibrium": {"color": "C0", "marker": "o", "markersize": 7},
    "mixed equilibrium": {"color": "C1", "marker": "D", "markersize": 6},
    "welfare optimum": {"color": "C2", "marker": "*", "markersize": 19, "fillstyle": "none"},
}


def payoffs(results: Results, players: Sequence[Any] | None = None, ax: Any = None) -> Any:
    """The payoffs of all equilibria in the results, and those at a welfare optimum.

    Two players get an axis each, and the points are numbered as in the printed results. With any other number each
    equilibrium is a line across the players. `players` picks some. The optimum is left out, with a warning, if it is
    not proved within 5 seconds.
    """
    first = the_equilibrium(results)
    game, listed = first._game, results.equilibria if isinstance(results, Results) else [first]
    chosen = _chosen(first, players)
    names, ax = [game.players[p].name for p in chosen], axes(ax)
    points = [
        ("pure equilibrium" if e.is_pure else "mixed equilibrium", np.array(list(e.payoffs.values()))[chosen])
        for e in listed
    ]
    optimum, entries, ranks = _optimum(game), {}, dict[tuple[float, ...], list[int]]()
    for kind, values in points + ([] if optimum is None else [("welfare optimum", optimum[chosen])]):
        line = values if len(chosen) == 2 else (range(len(chosen)), values)
        (entries[kind],) = ax.plot(*line, linestyle="none" if len(chosen) == 2 else "-", linewidth=1, **_STYLES[kind])
    title = results._headline if isinstance(results, Results) else "An equilibrium"
    ax.margins(0.1)
    if len(chosen) != 2:
        ax.set_xticks(range(len(names)), [plain(name) for name in names], rotation=90 * (len(names) > 5))
        return finish(ax, title, y="objective", entries=entries)
    for rank, (_, values) in enumerate(points if len(points) <= _MOST_NUMBERED else (), 1):
        ranks.setdefault(tuple(float(f"{value:.6g}") for value in values), []).append(rank)
    for place, numbers in ranks.items():
        ax.annotate(", ".join(map(str, numbers)), place, xytext=(8, 7), textcoords="offset points")
    x, y = (f"{'payoff' if game.players[p].sign > 0 else 'cost'} of {game.players[p].name}" for p in chosen)
    return finish(ax, title, x, y, entries)


def _chosen(equilibrium: Equilibrium, players: Sequence[Any] | None) -> list[int]:
    named = equilibrium._parties if players is None else players
    return [
        equilibrium._game.player_keys.place(player)
        for player in ([named] if isinstance(named, str) or not isinstance(named, Sequence) else named)
    ]


def _optimum(game: Game) -> Floats | None:
    """Each player's objective at a cooperative optimum. Prices that nobody chooses leave none."""
    if game.markets or game.priced:
        return None
    region = game.joint_region
    try:
        best = Optimizer(region, "auto", "the welfare optimum").maximize(
            Problem(region, game.tape, game.welfare), Clock(_SECONDS)
        )
        if best.x is not None and best.is_optimal:
            return np.array([player.sign * Point(game.tape, best.x).value(player.utility) for player in game.players])
    except (OutOfTimeError, GameError):
        pass
    warn("The welfare optimum was not proved, so the picture leaves it out.")
    return None


def strategy(equilibrium: Equilibrium | Results, players: Sequence[Any] | None = None, ax: Any = None) -> Any:
    """A bar for each strategy that is played, as long as its probability. `players` picks some."""
    answer = the_equilibrium(equilibrium)
    names = [answer._game.players[p].name for p in _chosen(answer, players)]
    count = sum(len(answer.strategies[name]) for name in names)
    if count > _MOST_BARS:
        raise GameError(
            f"There are {count} strategies to draw, and the limit is {_MOST_BARS}. Pick some with players=."
        )
    ax, entries, ticks, top = axes(ax, (7.5, 1.5 + 0.4 * count)), {}, dict[float, str](), 0.0
    for number, name in enumerate(names):
        mixture = answer.strategies[name]
        places = top + np.arange(len(mixture))
        entries[name] = ax.barh(places, [probability for probability, _ in mixture], color=f"C{number}", height=0.7)
        ax.bar_label(entries[name], fmt="{:.1%}", padding=3)
        ticks |= {float(y): plain(decisions(name, values), 45) for y, (_, values) in zip(places, mixture, strict=True)}
        top += len(mixture) + 0.5
    ax.set_yticks(list(ticks), list(ticks.values()))
    right = 1.25 * max(answer.strategies[name][0][0] for name in names)
    ax.set(xlim=(0, right), ylim=(top - 0.9, -0.6))
    ax.set_xticks([tick for tick in ax.get_xticks() if tick <= min(right, 1.001)])
    return finish(ax, f"A {'pure' if answer.is_pure else 'mixed'} equilibrium", "probability", entries=entries)
