"""What a method is given, and what it hands back."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.problem import Problem
from pyomo_games.engines.base import Solution
from pyomo_games.engines.optimizer import Optimizer
from pyomo_games.game.game import Game
from pyomo_games.methods.findings import Findings
from pyomo_games.methods.options import Goal, Options
from pyomo_games.methods.staged.referee import referee_of
from pyomo_games.replies.certificate import Referee
from pyomo_games.replies.parallel import available_cores
from pyomo_games.traits.traits import Traits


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


@dataclass(frozen=True)
class Run:
    """What a method is handed. With `has_successor` another takes over if it gives up, so it should do so early."""

    traits: Traits
    options: Options
    goal: Goal
    clock: Clock
    referee: Referee
    findings: Findings
    random: np.random.Generator
    note: Callable[[str], None]
    has_successor: bool = False

    @staticmethod
    def begin(traits: Traits, options: Options, clock: Clock, note: Callable[[str], None] = lambda text: None) -> "Run":
        """A run that has found nothing yet."""
        goal, referee = (
            Goal(traits, options.find),
            referee_of(traits, options.engine, options.tolerance, clock, options.ties),
        )
        referee.threads = options.threads or available_cores()
        referee.closest.measure = sum if options.find == "closest" else max
        findings = Findings(referee, goal.wants_list)
        return Run(traits, options, goal, clock, referee, findings, np.random.default_rng(options.seed), note)

    @property
    def game(self) -> Game:
        """The game."""
        return self.traits.game

    def maximize(self, problem: Problem, subject: str, most_nodes: int | None = None) -> Solution:
        """Solve an auxiliary problem. SCIP takes over what the chosen engine cannot do."""
        engine = self.options.engine if problem.is_linear else "auto"
        return Optimizer(problem.region, engine, subject, most_nodes).maximize(problem, self.clock)


@dataclass(frozen=True)
class Method:
    """A row of the routing table.

    `refusal` says why the method does not fit a game and a question, or gives None. `purpose`
    completes 'it runs because ...'. Where `is_automatic` is false it runs only if it is asked for by name.
    A method is either for games with stages or for those without. It is asked for `Options.specials` only if it
    `takes` them.
    """

    name: str
    solve: Callable[[Run], Outcome]
    refusal: Callable[[Traits, Options], str | None]
    purpose: str
    is_automatic: Callable[[Options], bool] = lambda options: True
    is_staged: bool = False
    takes: tuple[str, ...] = ()
