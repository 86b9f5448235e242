"""`stackelberg`: one leader's problem, with its followers' equilibrium as a constraint, solved globally."""

from dataclasses import replace

from pyomo_games.algebra.clock import Clock, OutOfTimeError
from pyomo_games.game.profile import Profile
from pyomo_games.methods.options import Options
from pyomo_games.methods.run import Aside, Method, Outcome, Run
from pyomo_games.methods.staged.common import conclude, ruled_out, staged_referee, unless_scip_foresees
from pyomo_games.modeling.errors import number
from pyomo_games.traits.traits import Traits

# The search leaves this share of the time, for its best point to be certified.
_SPARE = 0.08


def stackelberg(run: Run) -> Outcome:
    """The leader's best reply is the answer. `search_tree`, `Cutting` and `Pessimism` say why it is global.

    The certificate then solves each follower's problem, so a mere stationary point is never taken for its reply.
    """
    if outcome := ruled_out(run):
        return outcome
    run.note("stackelberg: searching the leader's problem")
    game, foresight, stop = run.game, staged_referee(run).foresight, None
    question = 0, Profile.zero(game).mean, run.options.ties == "pessimistic"
    try:
        lead = foresight.reply(*question, Clock(run.clock.check() * (1 - _SPARE)))
    except (OutOfTimeError, KeyboardInterrupt) as error:
        lead, stop = foresight.reply(*question), error
    run.findings.bound, run.findings.candidate = game.players[0].sign * lead.bound, lead.profile
    outcome = None if isinstance(stop, KeyboardInterrupt) else conclude(run, lead)
    if stop is not None or outcome is None:
        raise stop or KeyboardInterrupt
    if lead.is_approached:
        limit = number(game.players[0].sign * lead.bound)
        outcome = replace(outcome, remark=f"It can come as close as it likes to {limit}. {outcome.remark}".strip())
    return replace(outcome, is_final=True)


def _refusal(traits: Traits, options: Options) -> str | None:
    if len(traits.game.leaders) > 1:
        return Aside(f"it needs one leader, but the game has {len(traits.game.leaders)}")
    return unless_scip_foresees(traits, options) or (None if options.find == "one" else "it finds one equilibrium only")


METHOD = Method(
    "stackelberg",
    stackelberg,
    _refusal,
    "one leader moves before its followers",
    is_staged=True,
    takes=("pessimistic",),
)
