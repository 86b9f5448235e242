"""`potential`: pure equilibria as maxima of a potential."""

from pyomo_games.algebra.problem import Problem
from pyomo_games.game.profile import Profile
from pyomo_games.methods.diagnosis import diagnose
from pyomo_games.methods.options import Options
from pyomo_games.methods.run import PROVED, Aside, Method, Outcome, Run, unproved
from pyomo_games.traits.potential import NoPotentialError
from pyomo_games.traits.traits import Traits
from pyomo_games.transforms.potential import usable_potential


def potential(run: Run) -> Outcome:
    """Maximise the potential over all players' constraints.

    A player who gained by moving would raise the potential, so a maximum is an equilibrium.
    """
    found = usable_potential(run.game)
    solution = run.maximize(Problem(run.game.joint_region, found.tape, found.form), "the potential")
    if solution.x is None:
        diagnose(run)
        return unproved(f"the potential has no maximum that the engine finds ({solution.reason or 'it is unbounded'})")
    return (
        PROVED
        if run.findings.offer(Profile.pure(run.game, solution.x))
        else unproved("the potential's maximum failed its certificate")
    )


def _refusal(traits: Traits, options: Options) -> str | None:
    if options.find != "one":
        return Aside("it finds one equilibrium only")
    try:
        usable_potential(traits.game)
    except NoPotentialError as error:
        return f"the game has no potential: {error}"
    return None


METHOD = Method("potential", potential, _refusal, "the game has a potential", is_automatic=lambda options: False)
