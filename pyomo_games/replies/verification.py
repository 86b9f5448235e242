"""The verdict of `verify`, and the profiles that it examines."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pyomo_games.game.compile import current_values
from pyomo_games.game.equilibrium import Equilibrium
from pyomo_games.game.game import Game
from pyomo_games.game.keyed import Keyed
from pyomo_games.game.profile import Profile, Strategy
from pyomo_games.game.report import decisions, number, table
from pyomo_games.modeling.errors import GameError, listing
from pyomo_games.replies.certificate import Certificate


class Verification:
    """Whether some strategies are an equilibrium. It is true in an `if` only when that is proved.

    Attributes:
        is_equilibrium: True or False with proof, and None if a best reply could not be proved.
        payoffs: Each player's expected objective.
        regrets: What each player gains by its best reply. Both are NaN if the strategies are infeasible.
        regret: The largest of them.
        better_replies: For each player the values of a reply that beats the tolerance, or None.
        violations: The names of the variables and constraints that the strategies violate.
        message: The verdict in words.
    """

    def __init__(self, certificate: Certificate) -> None:
        game, checks = certificate.profile.game, certificate.checks
        unknown = [math.nan] * len(game.players)
        self.violations = list(certificate.violations)
        self.payoffs: Mapping[Any, float] = (
            certificate.equilibrium().payoffs if checks else Keyed(game.player_keys, unknown)
        )
        self.regrets: Mapping[Any, float] = Keyed(game.player_keys, [check.gain for check in checks] or unknown)
        self.regret = max(self.regrets.values())
        replies: list[Any] = [None] * len(game.players)
        for p, check in enumerate(checks):
            if check.reply is not None and check.gain > check.allowed:
                replies[p] = Keyed(game.variable_keys[p], check.reply.tolist())
        self.better_replies: Mapping[Any, Mapping[Any, float] | None] = Keyed(game.player_keys, replies)
        self.is_equilibrium: bool | None = False
        if self.violations:
            self.message = f"Not an equilibrium: the values violate {listing(self.violations)}."
        elif certificate.is_refuted:
            movers = [name for name, reply in self.better_replies.items() if reply is not None]
            self.message = f"Not an equilibrium: {listing(movers)} can do better."
        elif certificate.doubt:
            self.is_equilibrium, self.message = None, f"Undecided: {certificate.doubt}."
        else:
            self.is_equilibrium, self.message = True, "An equilibrium: no player can do better."

    def __bool__(self) -> bool:
        return self.is_equilibrium is True

    def __repr__(self) -> str:
        if self.violations:
            return self.message
        rows = [["player", "payoff", "regret", "" if self else "better reply"]]
        for name in sorted(self.regrets, key=lambda name: self.better_replies[name] is None)[:20]:
            reply = self.better_replies[name]
            better = "" if reply is None else decisions(name, reply)
            rows.append([name, number(self.payoffs[name]), number(self.regrets[name]), better])
        return f"{self.message}\n{table(rows)}"


def current_profile(game: Game) -> Profile:
    """The pure profile that the model's variables hold.

    Solvers give no value to a variable that appears nowhere, so any feasible one stands in for it.
    """
    forms = [
        *(player.utility for player in game.players),
        *(row.form for row in (*game.joint_region.rows, *game.markets)),
    ]
    used = {column for form in forms for column in game.tape.variables(form)} if _has_gaps(game) else None
    columns = [
        j for j, variable in enumerate(game.variables) if used is None or j in used or variable.value is not None
    ]
    x = np.clip(0.0, game.box.lower, game.box.upper)
    x[columns] = current_values(game, columns)
    near = game.box.integer & (np.abs(x - np.round(x)) <= 1e-6)
    return Profile.pure(game, np.where(near, np.round(x), x) + 0.0)


def _has_gaps(game: Game) -> bool:
    return any(variable.value is None for variable in game.variables)


def matching_profile(game: Game, equilibrium: Any) -> Profile:
    """An equilibrium's strategies, matched by name to a game that may have been read since."""
    if not isinstance(equilibrium, Equilibrium):
        raise GameError(f"Expected an equilibrium, not a {type(equilibrium).__name__}. Pass results.equilibrium.")
    mixtures = equilibrium.strategies
    for name in set(mixtures) ^ set(game.player_keys.names):
        raise GameError(f"Player '{name}' is in only one of the model and the equilibrium. Verify it on its own game.")
    strategies = []
    for player, keys in zip(game.players, game.variable_keys, strict=True):
        mixture = mixtures[player.name]
        for name in set(keys.names) - set(mixture[0][1]):
            raise GameError(f"The equilibrium has no value for '{name}'. Solve the model again, or fix that variable.")
        for name in set(mixture[0][1]) - set(keys.names):
            variable = game.model.model().find_component(name)
            if variable is None or any(abs(values[name] - variable.value) > 1e-9 for _, values in mixture):
                raise GameError(
                    f"The equilibrium chooses '{name}', which the model no longer leaves free to take that value.\n"
                    "Unfix it, or solve the model again."
                )
        points = np.array([[values[name] for name in keys.names] for _, values in mixture], dtype=float)
        strategies.append(Strategy(points, np.array([probability for probability, _ in mixture])))
    prices = {variable.name: value for variable, value in equilibrium._expected}
    for variable in game.variables[game.decisions :]:
        if variable.name not in prices:
            raise GameError(f"The equilibrium has no value for '{variable.name}'. Solve the model again.")
    profile = Profile(
        game, strategies, np.array([prices[variable.name] for variable in game.variables[game.decisions :]])
    )
    if not profile.is_pure and (game.markets or game.shared or any(player.coupled for player in game.players)):
        raise GameError(
            "A mixed equilibrium has no meaning once constraints couple the players. Solve the model again."
        )
    return profile
