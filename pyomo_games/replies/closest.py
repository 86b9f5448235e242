"""Of the profiles that have been checked, the feasible one of least regret."""

import math
from collections.abc import Callable

from pyomo_games.game.lottery import Lottery
from pyomo_games.replies.checks import Certificate
from pyomo_games.results.report import distance


class Closest:
    """Proved bounds on the regrets count first, and the gains that were seen break ties between unproved ones."""

    def __init__(self) -> None:
        self.certificate: Certificate | None = None
        #: How the players' regrets make one number.
        self.measure: Callable[[list[float]], float] = max

    def is_beaten_by(self, certificate: Certificate) -> bool:
        """Whether a profile is closer to an equilibrium."""
        if isinstance(certificate.profile, Lottery) or not all(math.isfinite(c.utility) for c in certificate.checks):
            return False
        return self.certificate is None or self._distance(certificate) < self._distance(self.certificate)

    def consider(self, certificate: Certificate) -> None:
        """Keep a profile if it is feasible and closer."""
        if not certificate.violations and self.is_beaten_by(certificate):
            self.certificate = certificate

    def standing(self) -> str:
        """In words, how far it is from an equilibrium, if there is one."""
        checks = () if self.certificate is None else self.certificate.checks
        return distance([c.utility for c in checks], [c.regret_bound for c in checks]) if checks else ""

    def _distance(self, certificate: Certificate) -> tuple[float, int, float]:
        bounds = [check.regret_bound for check in certificate.checks]
        return self.measure(bounds), bounds.count(math.inf), self.measure([c.gain for c in certificate.checks])
