"""`newton`: a sparse interior-point method on the optimality conditions of a smooth game."""

from collections.abc import Iterator

import numpy as np

from pyomo_games.algebra.forms import Floats
from pyomo_games.methods.continuous.common import give_up, settle
from pyomo_games.methods.continuous.complementarity import Complementarity
from pyomo_games.methods.options import Options
from pyomo_games.methods.run import PROVED, Method, Outcome, Run
from pyomo_games.traits.traits import Traits

_RANDOM_STARTS = 4
# With no more unknowns than this, a global search is the quicker next resort.
_FEW = 12


def newton(run: Run) -> Outcome:
    """Solve the conditions locally, from several starts, until a solution passes the certificate.

    A solution is only a candidate: a player whose payoff is not concave may do better far from it.
    """
    problem = Complementarity(run.traits, run.clock)
    if has_passed := settle(run, problem, _at_random(run, problem)):
        return PROVED
    if has_passed is None:
        return give_up(run, "Newton's method did not converge")
    return give_up(
        run, "the points at which the optimality conditions hold are not equilibria: a player does better elsewhere"
    )


def _at_random(run: Run, problem: Complementarity) -> Iterator[Floats | None]:
    if not problem.is_dense:
        yield problem.wander(problem.inside(np.ones(len(problem.lower))), run.random)
    for _ in range(_RANDOM_STARTS):
        sizes = 10 ** run.random.uniform(-2, 2, len(problem.lower))
        yield problem.follow_path(problem.inside(sizes / 100, sizes))
    if problem.is_dense and len(problem.lower) > _FEW:
        yield problem.wander(problem.inside(np.ones(len(problem.lower))), run.random)


def _refusal(traits: Traits, options: Options) -> str | None:
    return traits.roughness or (None if options.find == "one" else "it finds one equilibrium only")


METHOD = Method("newton", newton, _refusal, "the game is continuous and smooth")
