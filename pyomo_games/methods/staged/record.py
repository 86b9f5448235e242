"""What a search over a leader's problem has to show, however it ends."""

import math

from pyomo_games.algebra.forms import Floats, Form
from pyomo_games.game.profile import Profile

_REFUTED = "SCIP gave a bound that a known point exceeds; other units or tighter bounds may help"


class Record:
    """The best `profile` met with the followers in equilibrium, its `value`, and a proved `bound` on the goal.

    `reason` says why the two differ. Without a profile, a bound of minus infinity means that there is none.
    """

    def __init__(self, goal: Form, tolerance: float = 0.0) -> None:
        self._goal, self.tolerance = goal, tolerance
        self.profile: Profile | None = None
        self.value, self.bound, self.reason = -math.inf, math.inf, ""
        #: Whether the goal grows without limit along reactions such as the profile's.
        self.is_unbounded = False
        #: Whether the bound is a limit that points approach, and none attains.
        self.is_approached = False
        #: The latest optimum of a relaxation.
        self.relaxed: Floats | None = None

    def offer(self, profile: Profile) -> None:
        """Keep a profile with the followers in equilibrium, if it is the best."""
        if (value := float(profile.point.value(self._goal))) > self.value:
            self.profile, self.value = profile, value
            if self._is_refuted(self.bound):
                self.bound, self.reason = math.inf, _REFUTED

    def limit(self, bound: float, reason: str = "") -> None:
        """Take note of a proved bound. One that a known point clearly exceeds shows that the solver has erred."""
        self.bound, self.reason = (
            (self.bound, _REFUTED) if self._is_refuted(bound) else (min(self.bound, bound), reason)
        )

    def _is_refuted(self, bound: float) -> bool:
        if self.profile is None:
            return False
        return bool(bound < self.value - 1e-3 * (1 + self.profile.point.magnitude(self._goal)))

    def approach(self, cause: str) -> None:
        """Take note that points come ever closer to the bound, but not the one at their limit."""
        self.is_approached, self.reason = True, f"its optimum is only approached, not attained: at the limit {cause}"

    @property
    def gap(self) -> float:
        """How much more than the profile's value the goal may reach."""
        return math.inf if self.profile is None else max(0.0, self.bound - self.value)

    @property
    def slack(self) -> float:
        """The gap at which a search may stop, because the user has asked for less than the usual precision."""
        return (
            0.9 * self.tolerance * max(1.0, abs(self.value))
            if self.profile is not None and self.tolerance > 1e-6
            else 0.0
        )

    @property
    def is_empty(self) -> bool:
        """Whether it is proved that no point counts."""
        return self.profile is None and self.bound == -math.inf
