"""`games.potential`: the exact or weighted potential of a quadratic game, as one (MI)QP over all constraints.

Each maximum is a pure equilibrium. Where the products of a group of variables come from one square, the model
has a variable for that sum, which solvers handle far better.
"""

from typing import Any

import pyomo.core as pyo

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.problem import Problem
from pyomo_games.algebra.writer import pyomo_writer
from pyomo_games.engines.optimizer import Optimizer
from pyomo_games.game.game import Game
from pyomo_games.game.profile import Profile
from pyomo_games.modeling.errors import GameError
from pyomo_games.results.matching import current_profile
from pyomo_games.traits.potential import NoPotentialError, Potential, find_potential
from pyomo_games.transforms.apply import Changes


def usable_potential(game: Game) -> Potential:
    """The potential, if its maxima are the equilibria that the game asks for. Raises `NoPotentialError`."""
    for row in (*game.markets, *(row for player in game.players for row in player.coupled)):
        raise NoPotentialError(f"'{row.source}' binds some players and not others")
    potential = find_potential(game)
    if game.shared and not game.box.integer.any() and any(abs(weight - 1) > 1e-9 for weight in potential.weights):
        raise NoPotentialError(
            f"its weights would give the players different multipliers for '{game.shared[0].source}'"
        )
    return potential


def transform(game: Game, block: Any) -> Changes:
    """Replace the players' objectives by `block.potential`. `block.weight[name]` is each player's weight."""
    try:
        potential = usable_potential(game)
    except NoPotentialError as error:
        raise GameError(f"games.potential finds no potential: {error}.\nSolve the game with pg.solve.") from None
    block.total = pyo.VarList()
    block.adds_up = pyo.ConstraintList()

    def as_variable(symbol: int, expression: Any) -> Any:
        total = block.total.add()
        block.adds_up.add(total == expression)
        return total

    expression = pyomo_writer(potential.tape, game.variables, as_variable).write(potential.form)
    block.potential = pyo.Objective(expr=expression, sense=pyo.maximize)
    block.weight = dict(zip(game.player_keys.names, potential.weights, strict=True))
    return Changes(deactivated=[*game.outside.objectives, *(player.objective for player in game.players)])


def read_profile(game: Game, block: Any, notes: dict[str, Any]) -> Profile:
    """The values in a solved model. Continuous ones, which SCIP leaves off in the fourth digit, are sharpened."""
    profile, region = current_profile(game), game.joint_region
    if not region.contains(profile.mean, slack=1e-5):
        return profile
    potential = usable_potential(game)
    problem = Problem(region, potential.tape, potential.form)
    return Profile.pure(game, Optimizer(region, "auto", "the potential").improve(problem, profile.mean, Clock()))
