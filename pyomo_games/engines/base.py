"""What every engine takes and gives."""

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import Protocol

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats
from pyomo_games.algebra.problem import Problem


class Ending(Enum):
    """How a maximisation ended."""

    FEASIBLE = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    FAILED = auto()


@dataclass(frozen=True)
class Solution:
    """A feasible point `x` with its `value`, and a proved `bound` on the maximum.

    The point is optimal only if the bound equals its value. `reason` says why it does not, or why
    the engine failed. `culprits` are the variables to blame for that, or for an unbounded ending.
    """

    ending: Ending
    x: Floats | None = None
    value: float = -math.inf
    bound: float = math.inf
    reason: str = ""
    culprits: tuple[int, ...] = ()

    @property
    def is_optimal(self) -> bool:
        """Whether `x` is proved to be a maximum."""
        return self.x is not None and self.bound <= self.value


@dataclass(frozen=True)
class Aim:
    """How much of a maximum is wanted. An engine may always give more.

    It is enough to prove that nothing beats `level`, or else to come within `gap` of the maximum. A problem that
    `is_hard` is solved once and takes long, so that costly heuristics pay. One who `is_hasty` is content with
    a point that takes a good share of what there is to gain above `level`.
    """

    level: float = -math.inf
    gap: float = 0.0
    is_hard: bool = False
    is_hasty: bool = False


EXACTLY = Aim()
INFEASIBLE = Solution(Ending.INFEASIBLE, bound=-math.inf)
UNBOUNDED = Solution(Ending.UNBOUNDED)


class Engine(Protocol):
    """A solver, which may keep its model between problems on the same region."""

    def solve(self, problem: Problem, lower: Floats, upper: Floats, clock: Clock) -> Solution:
        """Maximise within the given bounds, with no optimality gap. Raises `OutOfTimeError`."""


class UnsupportedError(Exception):
    """The engine cannot solve this class of problem. The message completes 'it ...'."""


#: SCIP 10 can lose a nonlinear problem's optimum by rewriting products of binaries, and by what it finds in probing.
SOUND_SCIP = {"constraints/nonlinear/reformbinprods": False, "propagating/probing/maxprerounds": 0}
