"""Turn the solution of a transformed model into an equilibrium of the game."""

from importlib import import_module
from typing import Any

from pyomo_games.algebra.clock import Clock
from pyomo_games.compiler.compile import compile_game
from pyomo_games.game.game import Game
from pyomo_games.game.profile import Profile
from pyomo_games.methods.staged.referee import referee_of
from pyomo_games.modeling.errors import GameError, listing, number, warn
from pyomo_games.results.equilibrium import Equilibrium
from pyomo_games.results.matching import current_profile
from pyomo_games.solvers.names import TRANSFORMATIONS
from pyomo_games.solvers.routing import families
from pyomo_games.traits.traits import Traits
from pyomo_games.transforms.apply import BLOCK


def read_back(transformed: Any) -> Equilibrium:
    """The strategies in a solved `games.*` model, with payoffs and regrets in the game as declared.

    Regrets come from exact best replies. A welfare optimum, one player's reply or the equilibrium of
    a sample need not be an equilibrium of the game: then `regret` is positive, and a warning says so.
    """
    block = getattr(transformed, BLOCK, None)
    if not hasattr(block, "_changes"):
        raise GameError("read_back needs a model that a games.* transformation has made. Pass the transformed model.")
    assert block is not None
    # A model that release 0.1.0 pickled holds a whole module path, which ends with the name.
    module = import_module(f"pyomo_games.{TRANSFORMATIONS[block._changes.module.rpartition('.')[2]][0]}")
    if hasattr(module, "prepare_reading"):
        module.prepare_reading(transformed, block)
    with block._changes.undone(block):
        game = compile_game(transformed)
    read_profile = getattr(module, "read_profile", _values_in_the_model)
    profile = read_profile(game, block, block._changes.notes)
    certificate = referee_of(Traits(game, families()), "auto", 1e-6, Clock()).certify(profile)
    if certificate.violations:
        raise GameError(
            f"The model's values violate {listing(certificate.violations)}.\n"
            "Solve the transformed model, and load its solution, before read_back."
        )
    equilibrium = certificate.equilibrium()
    if certificate.is_refuted:
        name, regret = max(equilibrium.regrets.items(), key=lambda item: item[1])
        warn(f"This is not an equilibrium: {name} gains {number(regret)} by deviating.")
    elif certificate.doubt:
        warn(f"This is not proved to be an equilibrium: {certificate.doubt}.")
    return equilibrium


def _values_in_the_model(game: Game, block: Any, notes: dict[str, Any]) -> Profile:
    return current_profile(game)
