"""Before a list, a best or an absence is claimed, a cheap search must find nothing that contradicts it."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from pyomo_games.algebra.clock import OutOfTimeError
from pyomo_games.game.profile import Profile
from pyomo_games.methods.continuous.newton import newton
from pyomo_games.methods.findings import Findings
from pyomo_games.methods.finite.best_response import descend
from pyomo_games.methods.finite.refusals import unless_pure_replies_suffice
from pyomo_games.methods.finite.starts import alone
from pyomo_games.methods.run import Run
from pyomo_games.replies.replier import NoBestReplyError

_ROUNDS = 6


def contradiction(run: Run) -> str:
    """Look for one pure equilibrium afresh. If what was found should hold it and does not, add it and say so."""
    if run.game.is_staged or (run.options.find in ("one", "traced", "closest") and run.findings.found):
        return ""
    trial = replace(run, findings=Findings(run.referee, wants_list=False), has_successor=True)
    with suppress(OutOfTimeError, NoBestReplyError):
        if not run.traits.roughness:
            newton(trial)
        elif not unless_pure_replies_suffice(run.traits):
            profile, trouble = descend(trial, alone(trial), _ROUNDS)
            _ = trouble or trial.findings.offer(profile)
    for certificate in trial.findings.found:
        # A point that is only within the tolerance of an equilibrium contradicts nothing.
        is_exact = not certificate.doubt and all(check.gain <= 1e-4 * check.aim for check in certificate.checks)
        if is_exact and _is_missing(run, certificate.profile):
            run.findings.found.append(certificate)
            return "a quick search found an equilibrium that the proof had missed, so the proof does not hold"
    return ""


def _is_missing(run: Run, profile: Profile) -> bool:
    found = [certificate.profile for certificate in run.findings.found]
    if run.goal.wants_list or not found:
        near = np.where(
            run.game.box.integer, 1e-6, 1e-3 * np.abs(profile.mean) + 1e-6 * np.abs(profile.mean).max(initial=0)
        )
        return not any(np.all(np.abs(other.mean - profile.mean) <= near) for other in found)
    margin = (1e-6 if run.traits.is_finite else 1e-3) * float(profile.point.deep_magnitude(run.goal.form))
    return run.goal.score(profile) > max(map(run.goal.score, found)) + margin
