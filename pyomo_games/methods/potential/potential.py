"""`potential`: pure equilibria as maxima of a potential."""

from dataclasses import replace

from pyomo_games.algebra.problem import Problem
from pyomo_games.engines.base import Aim, Solution
from pyomo_games.engines.outer import Limits
from pyomo_games.engines.tangents import Tangents
from pyomo_games.game.profile import Profile
from pyomo_games.methods.diagnosis import diagnose
from pyomo_games.methods.mixed_integer.mixed_integer import climb
from pyomo_games.methods.mixed_integer.moves import Moves
from pyomo_games.methods.options import Options
from pyomo_games.methods.run import PROVED, Aside, Method, Outcome, Run, unproved
from pyomo_games.replies.maximizer import Maximizer, is_large
from pyomo_games.traits.potential import NoPotentialError
from pyomo_games.traits.traits import Traits
from pyomo_games.transforms.potential import usable_potential

_NODES = 200
# With more integers than this, even those nodes take longer than the climb that they spare.
_MOST_SEARCHED = 300


def potential(run: Run) -> Outcome:
    """Maximise the potential over all players' constraints.

    A player who gained by moving would raise the potential, so a maximum is an equilibrium. A large mixed-integer
    search ends early, and best replies climb the rest of the way, to a point that no player alone can raise.
    """
    found = usable_potential(run.game)
    problem, solution = Problem(run.game.joint_region, found.tape, found.form), None
    if run.game.box.integer.any() and is_large(problem.region):
        tangents = Maximizer(problem.region, run.options.engine, "the potential").tangents(problem, run.clock)
        solution = tangents and _by_tangents(tangents, problem, run.options.tolerance)
    if solution and solution.x is not None:
        remark = "It is not proved to be the potential's global maximum." * bool(solution.reason)
        start = Profile.pure(run.game, solution.x)
        outcome = climb(run, moves := Moves(run), moves.settled(start))
        return replace(outcome, remark=remark) if outcome.is_proved else outcome
    solution = run.maximize(problem, "the potential")
    if solution.x is None:
        diagnose(run)
        return unproved(f"the potential has no maximum that the engine finds ({solution.reason or 'it is unbounded'})")
    return (
        PROVED
        if run.findings.offer(Profile.pure(run.game, solution.x))
        else unproved("the potential's maximum failed its certificate")
    )


def _by_tangents(tangents: Tangents, problem: Problem, tolerance: float) -> Solution | None:
    if (relaxed := tangents.relaxed(0.0)).x is None:
        return None
    gap = tolerance * abs(relaxed.value - problem.objective.constant)
    near = tangents.nearby(relaxed.x, relaxed.x, Limits(gap=gap, nodes=1), gap)
    if near is not None and problem.region.integer.sum() > _MOST_SEARCHED:
        return replace(near, reason="its search was stopped")
    return tangents.maximize(Aim(gap=gap), near.x if near else None, _NODES)


def _refusal(traits: Traits, options: Options) -> str | None:
    if options.find != "one":
        return Aside("it finds one equilibrium only")
    try:
        usable_potential(traits.game)
    except NoPotentialError as error:
        return f"the game has no potential: {error}"
    return None


METHOD = Method("potential", potential, _refusal, "the game has a potential", is_automatic=lambda options: False)
