"""The picture of two players' reply curves."""

from typing import Any

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats
from pyomo_games.compiler.compile import compile_game
from pyomo_games.game.profile import Profile
from pyomo_games.methods.options import Options
from pyomo_games.methods.staged.referee import StagedReferee, referee_of
from pyomo_games.modeling.errors import GameError, counted
from pyomo_games.plot._canvas import axes, finish
from pyomo_games.replies.certificate import Referee
from pyomo_games.replies.replier import NoBestReplyError
from pyomo_games.results.matching import matching_profile
from pyomo_games.results.results import Results
from pyomo_games.solvers.routing import families
from pyomo_games.solvers.solve import solve
from pyomo_games.traits.traits import Traits

_POINTS = 121
# A step this many times as large as those beside it is drawn as a jump.
_JUMP = 3


def replies(
    model: Any, results: Results | None = None, limits: tuple[float, float] | None = None, ax: Any = None
) -> Any:
    """Each of two players' best reply to the other's decision, with the pure equilibria.

    The players, or the two leaders, have one variable each. Of tied replies one is drawn. Without `results` the
    model is solved for one equilibrium. `limits` is the range of both axes; the default comes from the variables'
    bounds, or else from the equilibria. The model is not changed.
    """
    traits = Traits(compile_game(model), families())
    game = traits.game
    pair = [game.players[p] for p in game.leaders] if len(game.leaders) > 1 else list(game.players)
    if len(pair) != 2 or any(member.size != 1 for member in pair) or (len(game.leaders) < 2 and game.box.size > 2):
        sizes = f"{counted(len(pair), 'player')} and {counted(game.box.size, 'variable')}"
        raise GameError(
            f"Reply curves need two players with one variable each, but the game has {sizes}. Fix the others."
        )
    ax = axes(ax, (6.8, 4.6))
    results = solve(model, pure=True, load_solutions=False, time_limit=20) if results is None else results
    points = np.array([matching_profile(game, e).mean[:2] for e in results.equilibria if e.is_pure]).reshape(-1, 2)
    referee, entries = referee_of(traits, "auto", Options.tolerance, Clock()), {}
    grids = [_grid(traits, column, limits, points) for column in (0, 1)]
    for player, member in enumerate(pair):
        given, chosen = grids[1 - player], np.array([_reply(referee, player, value) for value in grids[1 - player]])
        steps = np.pad(np.abs(np.diff(chosen)), 1)
        jumps = 1 + np.flatnonzero(
            steps[1:-1] > _JUMP * np.maximum(steps[:-2], steps[2:]) + 1e-3 * np.ptp(grids[player])
        )
        line = [np.insert(values, jumps, np.nan) for values in ((chosen, given) if player == 0 else (given, chosen))]
        dots = {"linestyle": "none", "marker": "x+"[player]} if game.box.integer[1 - player] else {}
        (entries[f"reply of {member.name}"],) = ax.plot(*line, color=f"C{player}", **dots)
    if len(points):
        (entries["equilibrium"],) = ax.plot(*points.T, "ko", markersize=10, fillstyle="none")
    return finish(ax, "Best replies", game.variables[0].name, game.variables[1].name, entries)


def _grid(traits: Traits, column: int, limits: tuple[float, float] | None, points: Floats) -> Floats:
    game = traits.game
    lower, upper = (float(ends[column]) for ends in game.joint_region.implied_bounds)
    if limits is None and np.isinf(upper - lower) and not points.any():
        raise GameError(f"'{game.variables[column].name}' has no bounds to draw between. Give limits=(low, high).")
    reach = 2.5 * np.abs(points).max(initial=0)
    low, high = limits or (-reach if np.isinf(lower) else lower, reach if np.isinf(upper) else upper)
    grid = np.linspace(max(low, lower), min(high, upper), _POINTS)
    return np.unique(np.clip(np.round(grid), lower, upper)) if game.box.integer[column] else grid


def _reply(referee: Referee, player: int, rival: float) -> float:
    """NaN where there is no best reply."""
    game = referee.game
    x = np.clip(0.0, game.box.lower, game.box.upper)
    x[1 - player] = rival
    try:
        if isinstance(referee, StagedReferee) and len(game.leaders) == 2:
            profile = referee.lead(player, Profile.pure(game, x)).profile
            return np.nan if profile is None else float(profile.mean[player])
        best = referee.repliers[player].maximize(referee.repliers[player].problem(Profile.pure(game, x)))
    except NoBestReplyError:
        return np.nan
    return np.nan if best.x is None else float(best.x[0])
