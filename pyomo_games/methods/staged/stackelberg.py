"""`stackelberg`: one leader's problem, with its followers' equilibrium as a constraint, solved globally."""

from pyomo_games.game.profile import Profile
from pyomo_games.methods.options import Options
from pyomo_games.methods.run import Aside, Method, Outcome, Run
from pyomo_games.methods.staged.common import conclude, staged_referee, unless_scip_foresees
from pyomo_games.traits.traits import Traits


def stackelberg(run: Run) -> Outcome:
    """The leader's best reply is the answer. `Foresight.reply` says why it is global.

    Continuous followers enter by their optimality conditions, as SOS1 pairs with no big-M, and integer ones by cuts.
    The certificate then solves each follower's problem, so a mere stationary point is never taken for its reply.
    """
    run.note("stackelberg: SCIP searches the leader's problem")
    foresight = staged_referee(run).foresight
    try:
        return conclude(run, foresight.reply(0, Profile.zero(run.game).mean))
    finally:
        run.findings.candidate = run.findings.candidate or foresight.so_far.profile


def _refusal(traits: Traits, options: Options) -> str | None:
    if len(traits.game.leaders) > 1:
        return Aside(f"it needs one leader, but the game has {len(traits.game.leaders)}")
    return unless_scip_foresees(traits, options) or (None if options.find == "one" else "it finds one equilibrium only")


METHOD = Method("stackelberg", stackelberg, _refusal, "one leader moves before its followers", is_staged=True)
