"""What an exhaustive search of listed strategies gives."""

from collections.abc import Callable
from dataclasses import dataclass, field

from pyomo_games.algebra.forms import Floats

#: Receives each equilibrium as it is found, as a list of probabilities for each player.
Sink = Callable[[list[Floats]], None]
MOST_EQUILIBRIA = 50_000
TOO_MANY = f"the list stops at the limit of {MOST_EQUILIBRIA:,} equilibria"
LOST_TIES = "rounding the payoffs has parted strategies that tie, so there may be other equilibria"


@dataclass(frozen=True)
class Answer:
    """`gap` says why the list may be incomplete. `continua` number the equilibria in the order of their finding."""

    gap: str = ""
    continua: list[list[int]] = field(default_factory=list)
    is_exact: bool = True
