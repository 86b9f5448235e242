"""What the methods for games with stages share."""

from dataclasses import replace

import numpy as np

from pyomo_games.game.profile import Profile
from pyomo_games.methods.options import Options
from pyomo_games.methods.run import PROVED, Outcome, Run, unproved
from pyomo_games.methods.staged.kinds import followers_meet, why_unforeseeable
from pyomo_games.methods.staged.referee import StagedReferee
from pyomo_games.modeling.errors import listing
from pyomo_games.traits.family import Lead
from pyomo_games.traits.traits import Traits


def staged_referee(run: Run) -> StagedReferee:
    """The run's referee, which knows the leaders' replies."""
    assert isinstance(run.referee, StagedReferee)
    return run.referee


def ruled_out(run: Run) -> Outcome | None:
    """The proof that no play is subgame perfect in pure strategies, if some subgame has no pure equilibrium."""
    is_proved, cause = staged_referee(run).unplayable
    remark = f"No play is subgame perfect in pure strategies: {cause}."
    return Outcome(True, remark=remark) if is_proved else None


def warm_profile(run: Run) -> Profile | None:
    """Under `warmstart`, the values that the model holds. A variable without one is as near 0 as it can be."""
    game = run.game
    if not run.options.warmstart:
        return None
    x = np.nan_to_num([variable.value or 0.0 for variable in game.variables], posinf=0, neginf=0)
    return Profile.pure(game, np.clip(np.where(game.box.integer, np.round(x), x), game.box.lower, game.box.upper) + 0.0)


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
    may_mix &= bool(followers_meet(game) or game.shared or game.markets)
    return replace(PROVED, remark="Only the followers' pure equilibria count as their reaction." * may_mix)


def unless_scip_foresees(traits: Traits, options: Options) -> str | None:
    """Why SCIP cannot solve a leader's problem in this game."""
    return why_unforeseeable(traits) if options.engine in ("auto", "scip") else "it needs SCIP"
