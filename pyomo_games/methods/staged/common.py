"""What the methods for games with stages share."""

from dataclasses import replace

from pyomo_games.methods.options import Options
from pyomo_games.methods.run import PROVED, Outcome, Run, unproved
from pyomo_games.methods.staged.foresight import why_unforeseeable
from pyomo_games.methods.staged.referee import StagedReferee
from pyomo_games.modeling.errors import listing
from pyomo_games.traits.family import Lead
from pyomo_games.traits.traits import Traits


def staged_referee(run: Run) -> StagedReferee:
    """The run's referee, which knows the leaders' replies."""
    assert isinstance(run.referee, StagedReferee)
    return run.referee


def conclude(run: Run, lead: Lead) -> Outcome:
    """Offer the profile after a leader's last reply."""
    if lead.profile is None:
        return unproved(lead.reason)
    run.findings.candidate = lead.profile
    if not run.findings.offer(lead.profile):
        certificate = run.referee.certify(lead.profile)
        broken = f"it violates {listing(certificate.violations)}" if certificate.violations else certificate.doubt
        return unproved("the best point found failed its certificate" + f": {broken}" * bool(broken))
    game = run.game
    may_mix = len(game.followers) > max(1, len(game.continuous_followers)) and not run.options.pure
    return replace(PROVED, remark="Only the followers' pure equilibria count as their reaction." * may_mix)


def unless_scip_foresees(traits: Traits, options: Options) -> str | None:
    """Why SCIP cannot solve a leader's problem in this game."""
    return why_unforeseeable(traits) if options.engine in ("auto", "scip") else "it needs SCIP"
