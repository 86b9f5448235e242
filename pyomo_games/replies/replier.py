"""One player's exact best replies."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats, Form, Point, Tape
from pyomo_games.algebra.problem import Problem, Region, Row
from pyomo_games.engines.base import EXACTLY, INFEASIBLE, Aim, Ending, Solution
from pyomo_games.engines.tangents import Tangents
from pyomo_games.game.profile import Profile
from pyomo_games.game.restriction import Restriction
from pyomo_games.modeling.errors import GameError, listing
from pyomo_games.replies.conflict import conflicting_rows
from pyomo_games.replies.knapsack import Knapsack
from pyomo_games.replies.listing import list_strategies
from pyomo_games.replies.maximizer import Maximizer, is_large
from pyomo_games.replies.separable import linear_in_binaries, maximize_separable
from pyomo_games.replies.shares import Shares
from pyomo_games.traits.family import Shortcut
from pyomo_games.traits.traits import Traits

# Up to this many strategies, trying each is faster than calling a solver.
_SHORT_LIST = 4096


class NoBestReplyError(GameError):
    """Against these rivals, a player's payoff is unbounded or undefined."""


class UnboundedError(NoBestReplyError):
    """Against these rivals, a player's payoff is unbounded."""


class Replier:
    """Maximises one player's payoff, by the fastest exact way that its algebra allows.

    The ways that need no engine are used only under the engine
    `"auto"`: an engine that the user names solves every problem.
    """

    def __init__(self, traits: Traits, player: int, engine: str, clock: Clock, most_nodes: int | None = None) -> None:
        self._most_nodes = most_nodes
        self._traits, self._player, self._engine, self._clock = traits, player, engine, clock
        self._member = traits.game.players[player]

    @cached_property
    def region(self) -> Region:
        """The strategies that the player's own bounds and rows allow."""
        return self._traits.regions[self._player]

    @cached_property
    def is_large(self) -> bool:
        """Whether its replies are proved only as far as an aim asks."""
        return is_large(self.region)

    @cached_property
    def knapsack(self) -> Knapsack | None:
        """The player's feasible set as a knapsack, if it is one."""
        return Knapsack.recognise(self.region)

    @cached_property
    def short_list(self) -> Floats | None:
        """All of the player's strategies, if they are few."""
        return list_strategies(self.region, _SHORT_LIST, self._clock) if self.region.integer.all() else None

    @cached_property
    def _maximizer(self) -> Maximizer:
        return Maximizer(self.region, self._engine, f"the problem of player '{self._member.name}'", self._most_nodes)

    def _maximizer_for(self, region: Region) -> Maximizer:
        return self._maximizer if region is self.region else self._maximizer.on(region)

    def problem(self, profile: Profile) -> Problem:
        """The player's problem against its rivals' strategies in a profile."""
        game, utility, tape = self._traits.game, self._member.utility, self.region.tape.copy()
        region = self.region
        if profile.mixers & ~(1 << self._player):
            objective = self._traits.separation(self._player).against(profile, self._player, tape)
        else:
            restriction = Restriction(game, self._player, tape, profile.point)
            objective = restriction.form(utility)
            if links := self._traits.links[self._player]:
                x = profile.strategies[self._player].points[0]
                region = region.with_rows(_admitting([restriction.row(row) for row in links], tape, x), tape)
        parts = [objective, *(argument for s in tape.needs(objective) for argument in tape.atom(s).arguments)]
        if not all(math.isfinite(sum(part.terms.values())) for part in parts):
            raise self.undefined()
        return Problem(region, tape, objective)

    def undefined(self) -> NoBestReplyError:
        """The error for a payoff that has no value."""
        return NoBestReplyError(self._member.undefined)

    def attempt(self, problem: Problem, start: Floats | None = None, aim: Aim = EXACTLY) -> Solution:
        """The solution of one of the player's problems, however it ends. `start` is a feasible strategy."""
        self._clock.check()
        problem = linear_in_binaries(problem)
        if self._engine == "auto" and (shortcut := self._shortcut(problem)) is not None:
            solution = shortcut[1]
        else:
            solution = self._maximizer_for(problem.region).maximize(
                problem, self._clock, start, aim if self.is_large else EXACTLY
            )
        if not solution.culprits or not solution.reason:
            return solution
        return replace(solution, reason=f"{solution.reason}; bound or rescale {self._names(solution.culprits)}")

    def _names(self, columns: Iterable[int]) -> str:
        return listing(f"'{self._traits.game.variables[self._member.start + column].name}'" for column in columns)

    def quick_reply(self, problem: Problem, x: Floats) -> Floats | None:
        """A good reply from a feasible `x` by local search, where that is much faster than the best; else None."""
        shares = None if self.short_list is not None else Shares.recognise(problem)
        return None if shares is None else shares.local_optimum(problem.region, x)

    def tangents(self, problem: Problem) -> Tangents | None:
        """The quick searches on a large player's problem, if it allows them."""
        return self._maximizer_for(problem.region).tangents(problem, self._clock) if self.is_large else None

    def maximize(self, problem: Problem, start: Floats | None = None, aim: Aim = EXACTLY) -> Solution:
        """A best reply, or the engine's reason for having none. Raises if the player has none."""
        solution = self.attempt(problem, start, aim)
        if solution.ending is Ending.INFEASIBLE:
            if problem.region is not self.region:
                self.any_strategy()
                raise NoBestReplyError(f"Player '{self._member.name}' has no feasible reply to its rivals' strategies.")
            if not problem.objective.is_constant:
                self.any_strategy()
                raise self.undefined()
            raise self._infeasible()
        if solution.ending is Ending.UNBOUNDED:
            raise self._unbounded(solution.culprits)
        return solution

    def improve(self, problem: Problem, x: Floats) -> Floats:
        """A quick reply that keeps the integer decisions of `x`. It may be only a local maximum."""
        self._clock.check()
        solution = None if self.region.integer.any() else maximize_separable(problem)
        if solution is not None and solution.x is not None:
            return solution.x
        return self._maximizer_for(problem.region).optimizer.improve(problem, x, self._clock)

    def any_strategy(self) -> Solution:
        """A feasible strategy."""
        return self.maximize(Problem(self.region, self.region.tape, Form()))

    def inner_strategy(self) -> Solution:
        """A feasible strategy, away from 0 if that is easy, since logarithms and ratios are undefined there."""
        x = np.clip(1.0, self.region.lower, self.region.upper)
        return Solution(Ending.FEASIBLE, x) if self.region.contains(x) else self.any_strategy()

    def way(self) -> str:
        """In words, how the player's best replies are found."""
        if self._engine != "auto":
            return f"by {self._engine}"
        if self._traits.links[self._player]:
            return "by HiGHS or SCIP, within the constraints that the rivals leave"
        game, tape = self._traits.game, self.region.tape.copy()
        # Against rivals in general position no term of the payoff vanishes by chance.
        point = Point(game.tape, np.random.default_rng(0).uniform(0.5, 1, game.box.size))
        objective = Restriction(game, self._player, tape, point).form(self._member.utility)
        problem = linear_in_binaries(Problem(self.region, tape, objective))
        if (found := self._shortcut(problem)) is not None:
            return found[0]
        return self._maximizer.way(problem)

    def _shortcut(self, problem: Problem) -> tuple[str, Solution] | None:
        """The first way without an engine that solves the problem, with its solution."""
        ways: dict[str, Callable[[Problem], Solution | None]] = {
            "in closed form": maximize_separable,
            "by the knapsack recursion": self._by_knapsack,
            **{
                name: partial(_by_shortcut, shortcut)
                for family in self._traits.families
                for name, shortcut in family.shortcuts(self._player).items()
            },
            "by trying every strategy": self._by_trial,
        }
        for name, way in ways.items() if problem.region is self.region else ():
            if (solution := way(problem)) is not None:
                return name, solution
        return None

    def _by_knapsack(self, problem: Problem) -> Solution | None:
        if self.knapsack is None or problem.quadratic is None or not problem.is_linear:
            return None
        return _optimum(problem, self.knapsack.maximize(problem.quadratic.linear(self.region.size)))

    def _by_trial(self, problem: Problem) -> Solution | None:
        if self.short_list is None or not len(self.short_list):
            return None if self.short_list is None else INFEASIBLE
        values = Point(problem.tape, self.short_list).value(problem.objective - problem.objective.constant)
        if np.isnan(values).any() or not math.isfinite(values.max()):
            raise self.undefined()
        return _optimum(problem, self.short_list[values.argmax()])

    def _infeasible(self) -> GameError:
        names = conflicting_rows(self.region, self._clock)
        return GameError(
            f"Player '{self._member.name}' is infeasible: no values within its variables' bounds satisfy {names}.\n"
            "Relax a constraint or a bound, or check the data."
        )

    def _unbounded(self, columns: tuple[int, ...]) -> NoBestReplyError:
        return UnboundedError(
            f"Player '{self._member.name}' is unbounded: against strategies that its rivals can play, "
            f"'{self._member.objective.name}' improves without limit.\n"
            f"Bound {self._names(columns)}, also away from any division by zero, or check the objective's sense."
        )


def _optimum(problem: Problem, x: Floats | None) -> Solution | None:
    value = math.nan if x is None else problem.value(x)
    return None if x is None else Solution(Ending.FEASIBLE, x, value, value)


def _by_shortcut(shortcut: Shortcut, problem: Problem) -> Solution | None:
    return _optimum(problem, shortcut(problem))


def _admitting(rows: list[Row], tape: Tape, x: Floats) -> list[Row]:
    """Rows that the rivals' rounding makes `x` miss by a hair are widened to admit it."""
    point, widened = Point(tape, x), []
    for row in rows:
        value = float(point.value(row.form))
        is_near = min(abs(value - row.lower), abs(value - row.upper)) <= 1e-6 * (1 + point.magnitude(row.form))
        widened.append(replace(row, lower=min(row.lower, value), upper=max(row.upper, value)) if is_near else row)
    return widened
