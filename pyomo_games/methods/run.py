"""What a method is given, and what it hands back."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyomo_games.engines.base import Solution
from pyomo_games.engines.optimizer import Optimizer
from pyomo_games.game.clock import Clock
from pyomo_games.game.problem import Problem
from pyomo_games.game.profile import Profile
from pyomo_games.game.traits import Traits
from pyomo_games.methods.progress import Progress
from pyomo_games.replies.certificate import Certificate, Referee
from pyomo_games.replies.listing import is_finite


@dataclass(frozen=True)
class Options:
    """The checked options of one solve. `solve` documents them."""

    find: str = "one"
    pure: bool = False
    method: str = "auto"
    engine: str = "auto"
    start: str = "alone"
    time_limit: float | None = None
    tolerance: float = 1e-6
    seed: int = 0
    tee: bool = False
    load_solutions: bool = True


@dataclass(frozen=True)
class Outcome:
    """A method's claim about the equilibria that it has offered.

    If `is_proved`, they answer the question, and if there are none then none exists.
    Otherwise `gap` says what is missing.
    """

    is_proved: bool
    gap: str = ""


PROVED = Outcome(True)


def unproved(gap: str) -> Outcome:
    """The outcome of a method that stops short, with the reason."""
    return Outcome(False, gap)


class Run:
    """One solve. Only what passes through `offer` can reach the user, and it survives a time limit."""

    def __init__(self, traits: Traits, options: Options, clock: Clock, progress: Progress) -> None:
        self.traits, self.game, self.options, self.clock = traits, traits.game, options, clock
        self.note = progress.note
        self.random = np.random.default_rng(options.seed)
        self.referee = Referee(traits, options.engine, options.tolerance, clock)
        self.found: list[Certificate] = []
        #: Whether another method takes over if this one gives up, so that it should give up early.
        self.has_successor = False

    @cached_property
    def is_finite(self) -> bool:
        """Whether each player has finitely many strategies."""
        return all(is_finite(region) for region in self.traits.regions)

    def offer(self, profile: Profile) -> bool:
        """Certify a profile, and keep it if it passes."""
        certificate = self.referee.certify(profile)
        passed = certificate.is_complete and not certificate.is_refuted
        if passed:
            self.found.append(certificate)
        return passed

    def maximize(self, problem: Problem, subject: str) -> Solution:
        """Solve an auxiliary problem. SCIP takes over what the chosen engine cannot do."""
        engine = self.options.engine if problem.is_linear else "auto"
        return Optimizer(problem.region, engine, subject).maximize(problem, self.clock)


@dataclass(frozen=True)
class Method:
    """A row of the routing table.

    `refusal` says why the method does not fit a game and a question, or gives None. `purpose`
    completes 'it runs because ...'.
    """

    name: str
    solve: Callable[[Run], Outcome]
    refusal: Callable[[Traits, Options], str | None]
    purpose: str
