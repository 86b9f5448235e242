"""The steps between the profiles of a mixed-integer game. None of them proves an equilibrium."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from pyomo_games.algebra.forms import Floats
from pyomo_games.algebra.gates import BigMs
from pyomo_games.algebra.problem import Problem
from pyomo_games.engines.base import Aim
from pyomo_games.engines.outer import Limits
from pyomo_games.game.profile import Profile
from pyomo_games.methods.continuous.complementarity import Complementarity
from pyomo_games.methods.finite.best_response import settle
from pyomo_games.methods.finite.starts import starting_profiles, warm_profile
from pyomo_games.methods.run import Run
from pyomo_games.replies.checks import Certificate, Check
from pyomo_games.replies.replier import NoBestReplyError

# A search near the relaxed reply gets this many nodes, and is content with this gap.
_NODES, _GAP = 30, 1e-4
_HUGE = 1e6


class Moves:
    """Keeps the game's optimality conditions, in which integers count as continuous until they are held."""

    def __init__(self, run: Run) -> None:
        self._run, self._game, self._referee = run, run.game, run.referee
        self._players = range(len(run.game.players))
        self._conditions = None if run.traits.missing_slope else Complementarity(run.traits, run.clock)

    def first_profile(self) -> Profile:
        """A feasible profile: by default each player's plan near the equilibrium of the relaxed game."""
        if (warm := warm_profile(self._run)) is not None:
            return warm
        self._run.note("mixed_integer: the game with its integers relaxed")
        z = self._relaxed(self._conditions).solve() if self._conditions and self._run.options.start == "alone" else None
        with suppress(NoBestReplyError):
            if z is not None and (profile := self._rounded(Profile.pure(self._game, z[: self._game.box.size]))):
                return self.settled(profile)
        return self.settled(starting_profiles(self._run)[0])

    def _relaxed(self, conditions: Complementarity) -> Complementarity:
        """A binary with a huge big-M would be all but 0 and still lift its row, so it is held where it does that."""
        held = {
            member.start + j: value
            for member, region in zip(self._game.players, self._run.traits.regions, strict=True)
            if (rows := BigMs.recognise(region, _HUGE)) is not None
            for j, value in rows.relief.items()
        }
        return conditions.holding(np.array(list(held)), np.array(list(held.values()))) if held else conditions

    def _rounded(self, relaxed: Profile) -> Profile | None:
        # Where rows are shared, each must see what those before it have taken.
        plans = None if self._game.shared else self._referee.for_each(lambda p: self._plan(relaxed, p), self._players)
        profile = relaxed
        for player in self._players:
            if (x := plans[player] if plans else self._plan(profile, player)) is None:
                return None
            profile = profile.replacing(player, x)
        return None if self._referee.violations(profile) else profile

    def _plan(self, relaxed: Profile, player: int) -> Floats | None:
        replier, x = self._referee.repliers[player], relaxed.strategies[player].points[0]
        problem = replier.problem(relaxed)
        tangents, gap = replier.tangents(problem), 100 * _GAP * _size(problem, x)
        near = tangents and tangents.nearby(x, x, Limits(gap=gap, nodes=1), gap / 10)
        return (near or replier.maximize(problem, aim=Aim(gap=10 * gap))).x

    def settled(self, profile: Profile) -> Profile:
        """The profile with the same integers, and the continuous decisions in equilibrium if that can be had."""
        box = self._game.box
        if box.integer.all():
            return profile
        whole = np.flatnonzero(box.integer)
        if self._conditions and (z := self._conditions.holding(whole, profile.mean[whole]).solve()) is not None:
            joint = Profile.pure(self._game, z[: box.size] + 0.0)
            if not self._referee.violations(joint):
                return joint
        return settle(self._run, profile)

    def quick_look(self, profile: Profile) -> Certificate:
        """For each player the bound from its relaxed reply, and a good plan between that reply and its present one."""
        return Certificate(profile, tuple(self._referee.for_each(lambda p: self._look(profile, p), self._players)))

    def thorough_look(self, profile: Profile) -> Certificate:
        """For each player a reply that gains much of what there is to gain, or the proof that there is nothing."""
        self._referee.is_hasty = True
        try:
            return Certificate(profile, self._referee.checks(profile))
        finally:
            self._referee.is_hasty = False

    def _look(self, profile: Profile, player: int) -> Check:
        replier, x = self._referee.repliers[player], profile.strategies[player].points[0]
        problem, tolerance = replier.problem(profile), self._run.options.tolerance
        tangents, value = replier.tangents(problem), problem.value(x)
        gap = max(_GAP, tolerance / 2) * _size(problem, x)
        if tangents is None or not gap or (relaxed := tangents.relaxed(gap, x)).x is None:
            return self._referee.check(profile, player)
        is_open = relaxed.bound > value + gap
        near = tangents.nearby(relaxed.x, x, Limits(value + gap, gap, _NODES), gap / 4) if is_open else None
        reply, gain = (near.x, near.value - value) if near and near.value > value else (x, 0.0)
        allowed = tolerance * max(1.0, abs(value))
        return Check(value, reply, gain, max(relaxed.bound - value, gain), allowed, gap, is_loose=True)

    def after(self, profile: Profile, replies: Mapping[int, Floats]) -> Profile:
        """The players take these replies in turn, each only if its integers still gain after the earlier moves."""
        first, *others = replies
        profile = profile.replacing(first, replies[first])
        for player in others:
            replier, x, reply = self._referee.repliers[player], profile.strategies[player].points[0], replies[player]
            problem = replier.problem(profile)
            if (tangents := replier.tangents(problem)) is not None:
                gap = 0.1 * min(self._run.options.tolerance, _GAP) * _size(problem, x)
                stay, move = tangents.held(x, gap), tangents.held(reply, gap)
                best = max(filter(None, (stay, move)), key=lambda solution: solution.value, default=None)
                profile = profile if best is None or best.x is None else profile.replacing(player, best.x)
            elif problem.region.contains(reply) and problem.value(reply) > problem.value(x):
                profile = profile.replacing(player, reply)
        return self.settled(profile)


def _size(problem: Problem, x: Floats) -> float:
    return float(np.nan_to_num(abs(problem.value(x) - problem.objective.constant), posinf=0.0))
