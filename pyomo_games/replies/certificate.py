"""The certificate: exact best replies to a profile, on the game as it was declared."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from pyomo_games.algebra.clock import GRACE, Clock, OutOfTimeError
from pyomo_games.algebra.forms import Point
from pyomo_games.algebra.problem import Problem, Row, unit_of
from pyomo_games.engines.base import EXACTLY, Aim
from pyomo_games.game.lottery import Lottery
from pyomo_games.game.profile import Profile
from pyomo_games.game.separation import expected_value, expected_values
from pyomo_games.modeling.errors import GameError
from pyomo_games.optimality.conditions import duals_of
from pyomo_games.replies.at_once import proved_at_once
from pyomo_games.replies.checks import Certificate, Check
from pyomo_games.replies.closest import Closest
from pyomo_games.replies.lagrangian import gain_bound
from pyomo_games.replies.parallel import for_each
from pyomo_games.replies.replier import NoBestReplyError, Replier
from pyomo_games.traits.traits import Traits

# A feasible point may miss a continuous constraint by this much, relative to its terms.
_SLACK = 1e-6
_STOPPED = "its search was stopped"
_Result = TypeVar("_Result")


__all__ = ["Certificate", "Check", "Referee"]


class Referee:
    """Computes best replies in one game, and certifies profiles by them."""

    def __init__(self, traits: Traits, engine: str, tolerance: float, clock: Clock) -> None:
        self._traits, self._engine, self._clock = traits, engine, clock
        #: The most cores on which large players are checked at once.
        self.threads = 1
        #: Whether a large player's check may end at a reply that gains much, though another may gain more.
        self.is_hasty = False
        self._coupling = traits.game.box.with_rows(traits.coupling)
        self._duals: tuple[Profile | None, dict[int, float]] = (None, {})
        self._proved: tuple[Profile | None, dict[int, tuple[float, float, float]]] = (None, {})
        self._feasible: Profile | None = None
        self.game, self._tolerance = traits.game, tolerance
        self.repliers = [Replier(traits, p, engine, clock) for p in range(len(self.game.players))]
        self._last: dict[int, tuple[Profile, Check]] = {}
        self.closest = Closest()
        #: The profile of the latest check.
        self.latest: Profile | None = None
        self._counted: tuple[Profile | None, int] = None, 0
        self._lock = threading.Lock()

    def certify(self, profile: Profile) -> Certificate:
        """Check feasibility, and then each player's gain from deviating."""
        if violations := self.violations(profile):
            return Certificate(profile, (), violations)
        values = expected_values([form for _, form in self.game.defined], profile)
        for (variable, _), value in zip(self.game.defined, values, strict=True):
            if not math.isfinite(value):
                raise GameError(
                    f"The equality that defines '{variable.name}' has no solution at the players' strategies, "
                    "as in a division by zero.\nBound their variables away from that point."
                )
        return Certificate(profile, self.checks(profile))

    @cached_property
    def grace(self) -> Clock:
        """The one clock of all that is done after the time limit. It starts when it is first asked for."""
        return Clock(GRACE)

    def last_look(self, profile: Profile) -> Certificate:
        """The certificate once the time is up: the checks that are done, and a brief search for the others.

        A reply that only such a search has failed to improve is not proved, and one that it has not reached is missing.
        """
        if violations := self.violations(profile):
            return Certificate(profile, (), violations)
        checks = []
        for p in range(len(self.repliers)):
            self.repliers[p] = Replier(self._traits, p, self._engine, self.grace, most_nodes=1)
            try:
                if not self._knows(profile, p):
                    self.grace.check()
                checks.append(replace(self.check(profile, p), reason=_STOPPED))
            except (OutOfTimeError, KeyboardInterrupt, NoBestReplyError):
                checks.append(self._unreached(profile, p))
        return Certificate(profile, tuple(checks))

    def _unreached(self, profile: Profile, player: int) -> Check:
        return Check(
            expected_value(self.game.players[player].utility, profile), None, 0.0, math.inf, 0.0, 0.0, _STOPPED
        )

    def is_at_rest(self, profile: Profile) -> bool:
        """Whether the profile is feasible and nobody wants to move."""
        players = range(len(self.repliers))
        return not self.violations(profile) and not any(self.check(profile, p).wants_to_move for p in players)

    def violations(self, profile: Profile) -> tuple[str, ...]:
        """The names of the variables and constraints that some strategy in the profile violates."""
        if profile is self._feasible:
            return ()
        names: list[str] = []
        game = self.game
        points = [(0, game.own_region, profile.mean)]
        if not profile.is_pure or game.box.size > game.decisions + len(game.markets):
            mixtures = zip(game.players, self._traits.regions, profile.strategies, strict=True)
            points = [(member.start, region, x) for member, region, strategy in mixtures for x in strategy.points]
        for start, region, x in points:
            names += [game.variables[start + column].name for column in region.violated_bounds(x, _SLACK)]
            names += [str(row.source) for row in region.violated_rows(x, _SLACK)]
        if self._traits.is_coupled:
            names += [str(row.source) for row in self._coupling.violated_rows(profile.mean, _SLACK)]
            names += [self.game.variables[j].name for j in self.game.box.violated_bounds(profile.mean, _SLACK)]
            markets = zip(self.game.markets, profile.prices.tolist(), strict=False)
            names += [str(market.source) for market, price in markets if not _clears(market, price, profile.point)]
        self._feasible = None if names else profile
        return tuple(dict.fromkeys(names))

    def way(self, player: int) -> str:
        """In words, how a player's best replies are found."""
        return self.repliers[player].way()

    def _allowance(self, utility: float) -> float:
        return self._tolerance * max(1.0, abs(utility))

    def _duals_at(self, profile: Profile) -> dict[int, float] | None:
        if profile.multipliers is None or self._engine != "auto":
            return None
        if self._duals[0] is not profile:
            self._duals = profile, duals_of(self.game, profile.multipliers)
        return self._duals[1]

    def check(self, profile: Profile, player: int) -> Check:
        """Solve one player's problem against the profile. The latest check of each player is remembered."""
        if not self._knows(profile, player):
            self.latest = profile
            self._remember(profile, player, self._check(profile, player))
        return self._last[player][1]

    def checks(self, profile: Profile) -> tuple[Check, ...]:
        """Check all players."""
        players = range(len(self.game.players))
        if self.threads > 1 and not self.game.is_staged and profile.multipliers is None:
            due = [p for p in players if not self._knows(profile, p) and self.repliers[p].is_large]
            self.for_each(lambda p: self.check(profile, p), due)
        return tuple(self.check(profile, p) for p in players)

    def for_each(self, work: Callable[[int], _Result], players: Sequence[int]) -> list[_Result]:
        """Some work for each of these players, on several cores if the players are large."""
        is_worth = any(self.repliers[p].is_large for p in players)
        return for_each(work, players, self.threads if is_worth else 1, self._clock)

    def _knows(self, profile: Profile, player: int) -> bool:
        return player in self._last and self._last[player][0] is profile

    def _remember(self, profile: Profile, player: int, check: Check) -> None:
        with self._lock:
            self._last[player] = profile, check
            self._counted = profile, 1 + self._counted[1] * (self._counted[0] is profile)
            if self._counted[1] == len(self.game.players):
                certificate = Certificate(profile, tuple(self._last[p][1] for p in range(self._counted[1])))
                if self.closest.is_beaten_by(certificate) and not self.violations(profile):
                    self.closest.consider(certificate)

    def _obedience(self, lottery: Lottery, player: int) -> Check:
        """The expected check over what a player may be told. Its reply is the one that adds most."""
        chances, checks = zip(
            *((chance, self._check(given, player)) for chance, given in lottery.advice(player)), strict=True
        )
        figures = np.array([(check.utility, check.gain, check.regret_bound, check.aim) for check in checks])
        utility, gain, bound, aim = (np.array(chances) @ figures).tolist()
        reply, allowed = checks[int(np.multiply(chances, figures[:, 1]).argmax())].reply, self._allowance(utility)
        reply = None if any(check.reply is None for check in checks) else reply
        reason, is_loose = max(check.reason for check in checks), any(check.is_loose for check in checks)
        return Check(utility, reply, gain, bound, allowed, min(aim, allowed), reason, is_loose)

    def _check(self, profile: Profile, player: int) -> Check:
        if isinstance(profile, Lottery) and profile.mixers >> player & 1:
            return self._obedience(profile, player)
        if profile.multipliers is not None and self._engine == "auto":
            if self._proved[0] is not profile:
                self._proved = profile, proved_at_once(self._traits, profile, self._tolerance)
            if player in self._proved[1]:
                utility, bound, aim = self._proved[1][player]
                x = profile.mean[self.game.players[player].columns]
                return Check(utility, x, 0.0, bound, self._allowance(utility), aim)
        check = self._reply(profile, player)
        # A gain that is within a hair of the tolerance takes the exact reply to decide.
        is_narrow = check.is_loose and not check.reason and check.gain <= check.aim < check.gain_bound
        return self._reply(profile, player, is_exact=True) if is_narrow else check

    def _reply(self, profile: Profile, player: int, is_exact: bool = False) -> Check:
        replier, strategy = self.repliers[player], profile.strategies[player]
        problem = replier.problem(profile)
        constant = problem.objective.constant
        varying = Problem(problem.region, problem.tape, problem.objective - constant)
        played = Point(problem.tape, strategy.points)
        with np.errstate(invalid="ignore"):
            current = float(strategy.probabilities @ played.value(varying.objective))
        if not math.isfinite(current):
            # Any reply with a payoff beats a strategy that has none.
            return Check(math.nan, replier.maximize(varying).x, math.inf, math.inf, 0.0, 0.0)
        allowed = self._allowance(current + constant)
        # Decisions that only add a constant, such as a fixed fee, must not loosen the aim either.
        unit, terms = unit_of(varying.objective), float(strategy.probabilities @ played.magnitude(varying.objective))
        is_whole = replier.region.integer.all()
        # Continuous decisions may be far smaller than one, and then so is all that there is to gain.
        size = max(abs(current), unit if is_whole else min(unit, max(terms, 1e-9 * unit)))
        aim = min(allowed, size * (1e-9 if is_whole and self._tolerance <= 1e-6 else self._tolerance))
        rounding = 1e-14 * terms
        if (duals := self._duals_at(profile)) is not None and (problem.region.rows or problem.region.size > 1):
            bound = gain_bound(varying, strategy.points[0], duals)
            if bound <= 1e-3 * aim:
                return Check(current + constant, strategy.points[0], 0.0, max(bound, 0.0), allowed, aim)
        slack = aim if replier.is_large and not is_exact else 0.0
        wanted = Aim(current + 0.9 * slack, 0.5 * slack, is_hasty=self.is_hasty) if slack else EXACTLY
        best = replier.maximize(varying, strategy.points[0], wanted)
        gain, bound = (0.0 if excess <= rounding else excess for excess in (best.value - current, best.bound - current))
        return Check(
            current + constant, best.x, gain, bound, allowed, aim, best.reason, is_loose=bool(slack) and bound > gain
        )


def _clears(market: Row, price: float, point: Point) -> bool:
    """Whether the price is within its bounds, and the excess is 0 unless the price is at the bound that allows it."""
    excess, room = point.value(market.form), _SLACK * (point.magnitude(market.form) + 1e-3 * unit_of(market.form))
    near = 1e-9 * max(1.0, abs(price))
    at_lower, at_upper = price <= market.lower + near, price >= market.upper - near
    inside = market.lower - near <= price <= market.upper + near
    return bool(inside and (excess <= room or at_lower) and (excess >= -room or at_upper))
