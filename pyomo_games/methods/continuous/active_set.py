"""`active_set`: monotone linear-quadratic games, whose conditions are a linear complementarity problem."""

from pyomo_games.methods.continuous.common import give_up, settle
from pyomo_games.methods.continuous.complementarity import Complementarity
from pyomo_games.methods.continuous.monotonicity import monotonicity
from pyomo_games.methods.options import Options
from pyomo_games.methods.run import PROVED, Method, Outcome, Run
from pyomo_games.traits.traits import Traits


def active_set(run: Run) -> Outcome:
    """Exchange whole sets of binding bounds until the conditions hold.

    The first set comes from the game's one convex program if it is large and has one, or from an interior-point path,
    which converges on a monotone problem. A strictly monotone game has one equilibrium only, so that one is also all
    and the best.
    """
    if settle(run, Complementarity(run.traits, run.clock)):
        return PROVED
    return give_up(run, "no set of binding constraints gave an equilibrium")


def _refusal(traits: Traits, options: Options) -> str | None:
    if traits.roughness:
        return traits.roughness
    if not traits.is_linear_quadratic:
        return "it needs quadratic payoffs and linear constraints"
    measure = monotonicity(traits)
    if measure.is_violated:
        return "the game is not monotone: its Jacobian's symmetric part has a negative eigenvalue"
    if options.find != "one" and not (measure.is_strict and not any(member.coupled for member in traits.game.players)):
        return "it finds one equilibrium only, and the game is not proved to have just one"
    return None


METHOD = Method("active_set", active_set, _refusal, "the game is linear-quadratic and monotone")
