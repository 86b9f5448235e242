"""What the methods of one solve have found. Only what passes through `offer` can reach the user."""

import numpy as np

from pyomo_games.algebra.forms import Floats
from pyomo_games.game.profile import Profile
from pyomo_games.modeling.errors import GameError
from pyomo_games.replies.certificate import Certificate, Referee


class Findings:
    """The certified equilibria, which survive a time limit, and what else one method leaves to the next."""

    def __init__(self, referee: Referee, wants_list: bool) -> None:
        self._referee, self._wants_list = referee, wants_list
        self.found: list[Certificate] = []
        #: Why what was found cannot be trusted to be all, whatever the method claims.
        self.flaw = ""
        #: A fault that explains why nothing is found, and is raised if that stays so.
        self.suspicion: GameError | None = None
        self.is_diagnosed = False
        #: A point that may be an equilibrium, and whose certificate is being worked out.
        self.candidate: Profile | None = None
        #: For each player, a list that holds its best replies to every equilibrium.
        self.survivors: list[Floats] | None = None
        self._earlier: list[Certificate] = []
        #: The profiles among which replies have cycled.
        self.cycle: list[Profile] = []
        #: A proved bound on the criterion of the question or on a single leader's objective, in the user's sign.
        self.bound: float | None = None

    def offer(self, profile: Profile) -> bool:
        """Certify a profile, and keep it if it passes."""
        return self._keep(self._referee.certify(profile))

    def rescue(self) -> None:
        """After a stop with nothing found, keep the candidate unless a last look refutes it."""
        if self.candidate is not None and not self.has_found:
            self._keep(self._referee.last_look(self.candidate))

    def consider(self, certificate: Certificate) -> None:
        """Keep a checked profile as the closest, if it is. Those that the referee checks are considered anyway."""
        self._referee.closest.consider(certificate)

    def _keep(self, certificate: Certificate) -> bool:
        self.consider(certificate)
        passed = certificate.is_complete and not certificate.is_refuted
        if passed:
            self.found.append(certificate)
        return passed

    def collect(self, profile: Profile) -> bool:
        """Offer a profile on which the method's proof depends: if it fails, so does the proof."""
        passed = self.offer(profile)
        if not passed:
            self.flaw = "a candidate failed its certificate, so the answer is not proved"
        return passed

    def is_new(self, profile: Profile) -> bool:
        """Whether no equilibrium with the same expected decisions has been found."""
        return not any(np.allclose(found.profile.mean, profile.mean, rtol=1e-7, atol=1e-7) for found in self.found)

    def start_afresh(self) -> list[Certificate]:
        """Set aside what was found, and give it. It comes back if nothing better is proved."""
        self.restore_earlier()
        self._earlier, self.found, self.flaw = self.found, [], ""
        return self._earlier

    def restore_earlier(self) -> bool:
        """Take back what was set aside, if that is more than was found since. Gives whether it did."""
        if self._wants_list or not self.found:
            restores = len(self._earlier) > len(self.found)
            self.found = self._earlier if restores else self.found
        else:
            restores, self.found = bool(self._earlier), self.found + self._earlier
        self._earlier = []
        return restores

    @property
    def has_found(self) -> bool:
        """Whether any method has found an equilibrium."""
        return bool(self.found or self._earlier)
