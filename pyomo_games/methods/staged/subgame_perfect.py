"""`subgame_perfect`: the best or the worst play of agents who move twice, where their first moves cannot be listed."""

from dataclasses import replace

from pyomo_games.game.profile import Profile
from pyomo_games.game.task import Task, related
from pyomo_games.methods.options import Options
from pyomo_games.methods.run import PROVED, Aside, Method, Outcome, Run, unproved
from pyomo_games.methods.staged.common import ruled_out, staged_referee, unless_scip_foresees, warm_profile
from pyomo_games.methods.staged.diagonalization import take_turns_from
from pyomo_games.traits.traits import Traits


def subgame_perfect(run: Run) -> Outcome:
    """Subgame-perfect play ends in an equilibrium of the second stage. So the best play that does is a bound.

    If threats can sustain that play it is the answer. Otherwise the leaders take turns, from there and afresh.
    """
    if proof := ruled_out(run):
        return proof
    if run.options.find == "one":
        return take_turns_from(run, warm_profile(run))
    game, goal = run.game, run.goal.form
    best = staged_referee(run).foresight.search(replace(Task.of(game, None, Profile.zero(game).mean), goal=goal))
    is_minimised = game.criterion is not None and game.outside.objectives[0].is_minimizing()
    run.findings.bound = best.bound * (-1 if is_minimised != (run.options.find == "worst") else 1)
    start = None if best.is_unbounded else best.profile

    def is_best() -> bool:
        scores = [run.goal.score(found.profile) for found in run.findings.found]
        return any(score >= best.bound - run.options.tolerance * max(1.0, abs(score)) for score in scores)

    if start is not None and run.findings.offer(start) and is_best():
        return PROVED
    for first in [None] if start is None else [start, None]:
        outcome = take_turns_from(run, first)
        if is_best():
            return PROVED
    if not run.findings.found:
        return outcome
    return unproved(f"the play that was found falls short of the bound, so it may not be the {run.options.find}")


def _refusal(traits: Traits, options: Options) -> str | None:
    if not related(traits.game, "continues"):
        return Aside("it needs a player of stage 2 that continues one of stage 1")
    if options.find not in ("one", "best", "worst"):
        return "it finds one play, or the best or the worst"
    return unless_scip_foresees(traits, options)


METHOD = Method(
    "subgame_perfect",
    subgame_perfect,
    _refusal,
    "agents move again in the second stage",
    is_automatic=lambda options: options.find != "one",
    is_staged=True,
)
