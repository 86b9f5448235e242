"""What a method is given, and what it hands back."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats, Form
from pyomo_games.algebra.problem import Problem
from pyomo_games.engines.base import Ending, Solution
from pyomo_games.engines.optimizer import Optimizer
from pyomo_games.game.profile import Profile
from pyomo_games.game.separation import Separation
from pyomo_games.methods.progress import Progress
from pyomo_games.methods.staged.referee import referee_of
from pyomo_games.modeling.errors import GameError
from pyomo_games.replies.certificate import Certificate
from pyomo_games.replies.conflict import conflicting_rows
from pyomo_games.replies.listing import endless_variables
from pyomo_games.replies.replier import NoBestReplyError, UnboundedError
from pyomo_games.traits.traits import Traits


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

    def recorded(self) -> dict[str, Any]:
        """Those that bear on the answer, as files keep them."""
        return {name: value for name, value in asdict(self).items() if name not in ("tee", "load_solutions")}


@dataclass(frozen=True)
class Outcome:
    """A method's claim about the equilibria that it has offered.

    If `is_proved`, they answer the question, and if there are none then none exists.
    Otherwise `gap` says what is missing, and the next method takes over unless this one `is_final`.
    `continua` number the equilibria in the order of their offering. `remark` is a sentence for the user.
    """

    is_proved: bool
    gap: str = ""
    continua: list[list[int]] = field(default_factory=list)
    remark: str = ""
    is_final: bool = False


PROVED = Outcome(True)


def unproved(gap: str) -> Outcome:
    """The outcome of a method that stops short, with the reason."""
    return Outcome(False, gap)


class Aside(str):
    """A refusal that says only that the method is for another kind of game. It is shown if the method was named."""


class TooLargeError(Exception):
    """A game is past a method's limit. The message says which."""


class Run:
    """One solve. Only what passes through `offer` can reach the user, and it survives a time limit."""

    def __init__(self, traits: Traits, options: Options, clock: Clock, progress: Progress) -> None:
        self.traits, self.game, self.options, self.clock = traits, traits.game, options, clock
        self.note = progress.note
        self.random = np.random.default_rng(options.seed)
        self.referee = referee_of(traits, options.engine, options.tolerance, clock)
        self.found: list[Certificate] = []
        #: Why what was found cannot be trusted to be all, whatever the method claims.
        self.flaw = ""
        #: Work that several methods of one solve share, by name.
        self.shared: dict[str, Any] = {}
        #: A fault that explains why nothing is found, and is raised if that stays so.
        self.suspicion: GameError | None = None
        #: A point that satisfies the optimality conditions, and whose certificate is being worked out.
        self.candidate: Profile | None = None
        self._earlier: list[Certificate] = []
        #: Whether another method takes over if this one gives up, so that it should give up early.
        self.has_successor = False

    @cached_property
    def nobody(self) -> Profile:
        """The profile in which every variable is 0."""
        return Profile.pure(self.game, np.zeros(self.game.box.size))

    @cached_property
    def is_finite(self) -> bool:
        """Whether each player has finitely many strategies."""
        return not any(endless_variables(region).any() for region in self.traits.regions)

    @cached_property
    def merges_mixtures(self) -> bool:
        """Whether mixtures with the same expected decisions count as one, since nothing tells them apart."""
        separations = [self.traits.separation(p) for p in range(len(self.game.players))]
        if self.options.find in ("best", "worst") and self.game.criterion is not None:
            separations.append(self._separated_goal)
        return all(separation.is_multilinear for separation in separations)

    def offer(self, profile: Profile) -> bool:
        """Certify a profile, and keep it if it passes."""
        return self._keep(self.referee.certify(profile))

    def rescue(self) -> None:
        """After a stop with nothing found, keep the candidate unless a last look refutes it."""
        if self.candidate is not None and not self.has_found:
            self._keep(self.referee.last_look(self.candidate))

    def _keep(self, certificate: Certificate) -> bool:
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
        if self.wants_list or not self.found:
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

    @property
    def wants_list(self) -> bool:
        """Whether the question needs all equilibria."""
        return self.options.find in ("all", "pareto", "likeliest")

    @cached_property
    def goal(self) -> Form:
        """What the equilibrium sought maximises: the criterion or welfare, or its negative for the worst."""
        criterion = self.game.criterion if self.options.find in ("best", "worst") else None
        form = self.game.welfare if criterion is None else criterion
        return form * -1.0 if self.options.find == "worst" else form

    def score(self, profile: Profile) -> float:
        """The expected value of the goal."""
        value = float(profile.point.value(self.goal)) if profile.is_pure else self._separated_goal.expectation(profile)
        if math.isnan(value):
            raise GameError(
                f"The criterion '{self.game.outside.objectives[0].name}' is undefined at an equilibrium. Change it."
            )
        return value

    @cached_property
    def _separated_goal(self) -> Separation:
        return Separation(self.game, self.goal)

    def feasible_point(self) -> Floats | None:
        """Decisions that satisfy all constraints, if the engine finds any. Raises if there are none."""
        for replier in self.referee.repliers:
            replier.any_strategy()
        region = self.game.joint_region
        solution = self.maximize(Problem(region, region.tape, Form()), "the constraints")
        if solution.ending is Ending.INFEASIBLE:
            raise GameError(
                f"The shared or coupled constraints are infeasible: no values within the variables' bounds satisfy "
                f"{conflicting_rows(region, self.clock)}.\nRelax a constraint or a bound, or check the data."
            )
        return solution.x

    def diagnose(self) -> None:
        """After a failure: raise if the game is infeasible, and note a player who is unbounded."""
        if "diagnosed" in self.shared:
            return
        self.shared["diagnosed"] = True
        x = self.feasible_point()
        # At an arbitrary price a price taker may well be unbounded.
        if x is not None and not self.game.markets:
            profile = Profile.pure(self.game, x)
            for replier in self.referee.repliers:
                try:
                    replier.maximize(replier.problem(profile))
                except NoBestReplyError as error:
                    self.suspicion = self.suspicion or (error if isinstance(error, UnboundedError) else None)

    def maximize(self, problem: Problem, subject: str, most_nodes: int | None = None) -> Solution:
        """Solve an auxiliary problem. SCIP takes over what the chosen engine cannot do."""
        engine = self.options.engine if problem.is_linear else "auto"
        return Optimizer(problem.region, engine, subject, most_nodes).maximize(problem, self.clock)


@dataclass(frozen=True)
class Method:
    """A row of the routing table.

    `refusal` says why the method does not fit a game and a question, or gives None. `purpose`
    completes 'it runs because ...'. Where `is_automatic` is false it runs only if it is asked for by name.
    A method is either for games with stages or for those without.
    """

    name: str
    solve: Callable[[Run], Outcome]
    refusal: Callable[[Traits, Options], str | None]
    purpose: str
    is_automatic: Callable[[Options], bool] = lambda options: True
    is_staged: bool = False
