"""`newton`: a sparse interior-point method on the optimality conditions of a smooth game."""

from collections.abc import Iterator

from pyomo_games.algebra.forms import Floats
from pyomo_games.methods.continuous.common import give_up, settle
from pyomo_games.methods.continuous.complementarity import Complementarity
from pyomo_games.methods.options import Options
from pyomo_games.methods.run import PROVED, Method, Outcome, Run
from pyomo_games.traits.traits import Traits

_RANDOM_STARTS = 4


def newton(run: Run) -> Outcome:
    """Solve the conditions locally, from several starts, until a solution passes the certificate.

    A solution is only a candidate: a player whose payoff is not concave may do better far from it.
    """
    problem = Complementarity(run.traits, run.clock)
    if has_passed := settle(run, problem, _random_starts(run, problem)):
        return PROVED
    if has_passed is None:
        return give_up(run, "Newton's method did not converge")
    return give_up(
        run, "the points at which the optimality conditions hold are not equilibria: a player does better elsewhere"
    )


def _random_starts(run: Run, problem: Complementarity) -> Iterator[Floats]:
    for _ in range(_RANDOM_STARTS):
        sizes = 10 ** run.random.uniform(-2, 2, len(problem.lower))
        yield problem.inside(sizes / 100, sizes)


def _refusal(traits: Traits, options: Options) -> str | None:
    return traits.roughness or (None if options.find == "one" else "it finds one equilibrium only")


METHOD = Method("newton", newton, _refusal, "the game is continuous and smooth")
