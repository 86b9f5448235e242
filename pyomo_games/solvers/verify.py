"""`verify`: the certificate on its own."""

from typing import Any, overload

from pyomo_games.algebra.clock import Clock, OutOfTimeError
from pyomo_games.compiler.compile import compile_game
from pyomo_games.game.profile import Profile
from pyomo_games.methods.continuous.warm import supply_multipliers
from pyomo_games.methods.staged.referee import referee_of
from pyomo_games.replies.certificate import Certificate
from pyomo_games.replies.parallel import available_cores
from pyomo_games.replies.verification import Audit, Verification
from pyomo_games.results.equilibrium import Equilibrium
from pyomo_games.results.matching import current_profile, matching_profile
from pyomo_games.results.results import Results
from pyomo_games.solvers.options import read_options
from pyomo_games.solvers.routing import families
from pyomo_games.traits.traits import Traits


@overload
def verify(model: Any, equilibrium: Results, **options: Any) -> Audit: ...
@overload
def verify(model: Any, equilibrium: Equilibrium | None = None, **options: Any) -> Verification: ...
def verify(model: Any, equilibrium: Equilibrium | Results | None = None, **options: Any) -> Verification | Audit:
    """Check by exact best replies whether the model's current values, or `equilibrium`, are an equilibrium.

    Given whole results, such as those of `read_results`, it rechecks each equilibrium and its stated payoffs.
    The model is read afresh and is not changed. `engine`, `tolerance`, `time_limit` and `threads` are as for `solve`.
    So is `ties`, which whole results remember.
    """
    settings = read_options(options, valid=("engine", "tolerance", "time_limit", "threads", "ties"))
    clock, game = Clock(settings.time_limit), compile_game(model)
    asked = equilibrium._options if isinstance(equilibrium, Results) and options.get("ties") is None else {}
    ties = asked.get("ties", settings.ties)
    traits = Traits(game, families())
    referee = referee_of(traits, settings.engine, settings.tolerance, clock, ties)
    referee.threads = settings.threads or available_cores()

    def certify(profile: Profile) -> Certificate:
        try:
            if settings.engine == "auto":
                supply_multipliers(traits, profile, clock)
            return referee.certify(profile)
        except OutOfTimeError:
            return referee.last_look(profile)

    if isinstance(equilibrium, Results):
        return Audit(equilibrium.equilibria, [certify(matching_profile(game, each)) for each in equilibrium.equilibria])
    return Verification(certify(current_profile(game) if equilibrium is None else matching_profile(game, equilibrium)))
