"""What a family of games can tell the general code."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats
from pyomo_games.algebra.problem import Problem
from pyomo_games.game.profile import Profile

if TYPE_CHECKING:
    from pyomo_games.traits.traits import Traits

#: Gives the maximum of a player's problem, or None if that problem is of another kind.
Shortcut = Callable[[Problem], Floats | None]


@dataclass(frozen=True)
class Lead:
    """The profile after a player's deviation and any reaction to it, or None. No other earns more than `gap` beyond."""

    profile: Profile | None
    gap: float = 0.0
    reason: str = ""


_Kind = TypeVar("_Kind", bound="Family")


class Family:
    """A family's knowledge of one game. The defaults know nothing, which leaves the work to the general code."""

    def __init__(self, traits: Traits) -> None:
        self.traits, self.game = traits, traits.game

    @classmethod
    def of(cls: type[_Kind], traits: Traits) -> _Kind:
        """This family's knowledge of a game."""
        return next((family for family in traits.families if isinstance(family, cls)), None) or cls(traits)

    def shortcuts(self, player: int) -> dict[str, Shortcut]:
        """Exact best replies of a player, by the words that describe them."""
        return {}

    def settled(self, profile: Profile) -> Profile | None:
        """The profile with the same integer decisions, and the continuous ones in equilibrium."""
        return None

    def has_potential(self) -> bool:
        """Whether best replies are known not to cycle."""
        return False

    def lists_equilibria(self) -> bool:
        """Whether one of its methods finds all equilibria of this game with stages."""
        return False

    def staged_way(self, player: int) -> str | None:
        """In words, how `lead` finds a player's deviation in a game with stages; None if it does not."""
        return None

    def lead(self, player: int, profile: Profile, clock: Clock) -> Lead:
        """The best deviation of a player who has a `staged_way`."""
        raise NotImplementedError
