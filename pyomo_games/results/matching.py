"""Profiles from values that come by name: those in the model, in an earlier answer, or in a file."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pyomo.core import Var

from pyomo_games.algebra.forms import Point
from pyomo_games.compiler.compile import current_values
from pyomo_games.game.game import Game
from pyomo_games.game.lottery import Lottery
from pyomo_games.game.profile import Profile, Strategy
from pyomo_games.modeling.errors import GameError
from pyomo_games.results.correlated import CorrelatedEquilibrium
from pyomo_games.results.equilibrium import Equilibrium

Mixtures = Mapping[str, Sequence[tuple[float, Mapping[str, float]]]]


def current_profile(game: Game) -> Profile:
    """The pure profile that the model's variables hold. A price on an inverse demand follows from the sales.

    Solvers give no value to a variable that appears nowhere, so any feasible one stands in for it.
    """
    implied = {game.decisions + quote.place for quote in game.translation.quotes if quote.scale is not None}
    implied |= {switch.column for switch in game.translation.switches}
    columns = [j for j in range(game.box.size) if j not in implied]
    if any(game.variables[j].value is None for j in columns):
        forms = [
            *(player.utility for player in game.players),
            *(row.form for row in (*game.joint_region.rows, *game.markets)),
        ]
        used = {column for form in forms for column in game.tape.variables(form)}
        columns = [j for j in columns if j in used or game.variables[j].value is not None]
    x = np.clip(0.0, game.box.lower, game.box.upper)
    x[columns] = current_values(game, columns)
    near = game.box.integer & (np.abs(x - np.round(x)) <= 1e-6)
    x = np.where(near, np.round(x), x) + 0.0
    point = Point(game.tape, x)
    for quote in game.translation.quotes:
        if quote.scale is not None:
            x[game.decisions + quote.place] -= point.value(game.markets[quote.place].form) / quote.scale
    game.translation.set_switches(game.tape, x)
    return Profile.pure(game, x)


def matching_profile(game: Game, equilibrium: Any) -> Profile:
    """An equilibrium's strategies, matched by name to a game that may have been read since."""
    if not isinstance(equilibrium, Equilibrium):
        raise GameError(
            f"Expected an equilibrium, not a {type(equilibrium).__name__}. Pass results.equilibrium, "
            "or the results. pg.read_results reads a file."
        )
    if isinstance(equilibrium, CorrelatedEquilibrium):
        return named_lottery(game, equilibrium.strategies, equilibrium.draws)
    prices = {variable.name: value for variable, value in equilibrium._expected}
    return named_profile(game, equilibrium.strategies, prices)


def named_profile(game: Game, mixtures: Mixtures, prices: Mapping[str, float]) -> Profile:
    """The profile with these strategies by player and variable, and these prices."""
    for name in set(mixtures) ^ set(game.player_keys.names):
        raise GameError(f"Player '{name}' is in only one of the model and the equilibrium. Verify it on its own game.")
    strategies, fixed = [], dict[str, Any]()
    for player, keys in zip(game.players, game.variable_keys, strict=True):
        mixture = mixtures[player.name]
        for name in set(keys.names) - set(mixture[0][1]):
            raise GameError(f"The equilibrium has no value for '{name}'. Solve the model again, or fix that variable.")
        for name in set(mixture[0][1]) - set(keys.names):
            fixed = fixed or {v.name: v for v in game.model.model().component_data_objects(Var) if v.fixed}
            variable = fixed.get(name)
            if variable is None or any(abs(values[name] - variable.value) > 1e-9 for _, values in mixture):
                raise GameError(
                    f"The equilibrium chooses '{name}', which the model no longer leaves free to take that value.\n"
                    "Unfix it, or solve the model again."
                )
        points = np.array([[values[name] for name in keys.names] for _, values in mixture], dtype=float)
        points = np.pad(points, ((0, 0), (0, player.size - len(keys.names))))
        strategies.append(Strategy(points, np.array([probability for probability, _ in mixture])))
    for variable in game.variables[game.decisions :]:
        if variable.name not in prices:
            raise GameError(f"The equilibrium has no value for '{variable.name}'. Solve the model again.")
    quoted = np.array([prices[variable.name] for variable in game.variables[game.decisions :]])
    profile = Profile(game, _with_switches(Profile(game, strategies, quoted)), quoted)
    is_coupled = game.is_staged or game.markets or game.shared or any(player.coupled for player in game.players)
    if not profile.is_pure and is_coupled:
        raise GameError(
            "A mixed equilibrium has no meaning once constraints or stages couple the players. Solve the model again."
        )
    return profile


def _with_switches(profile: Profile) -> list[Strategy]:
    """The strategies with their hidden binaries, which no answer names."""
    game, strategies = profile.game, list(profile.strategies)
    for p, player in enumerate(game.players if game.translation.switches else ()):
        points = [profile.replacing(p, point).mean for point in strategies[p].points]
        for x in points:
            game.translation.set_switches(game.tape, x, range(player.start, player.stop))
        strategies[p] = Strategy(np.array(points)[:, player.columns], strategies[p].probabilities)
    return strategies


def named_lottery(game: Game, mixtures: Mixtures, draws: Sequence[tuple[float, Mapping[str, float]]]) -> Lottery:
    """The lottery with these draws by variable. `mixtures` are its marginals, which say whose each variable is."""
    named_profile(game, mixtures, {})
    owned, points = {player: list(mixture[0][1]) for player, mixture in mixtures.items()}, []
    for _, values in draws:
        for name in {name for names in owned.values() for name in names} ^ set(values):
            raise GameError(f"the draws and the strategies do not both name '{name}'. Save the results again.")
        drawn = {player: [(1.0, {name: values[name] for name in names})] for player, names in owned.items()}
        points.append(named_profile(game, drawn, {}).mean)
    chances = np.array([chance for chance, _ in draws])
    if abs(chances.sum() - 1) > 1e-9 or np.any(chances <= 0):
        raise GameError("the draws' probabilities are not positive numbers that sum to 1. Save the results again.")
    return Lottery(game, np.array(points), chances)
