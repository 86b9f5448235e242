"""The steps between the profiles of a mixed-integer game. None of them proves anything."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from pyomo_games.algebra.forms import Floats
from pyomo_games.algebra.problem import Problem
from pyomo_games.engines.base import Aim
from pyomo_games.engines.outer import Limits
from pyomo_games.game.profile import Profile
from pyomo_games.methods.finite.best_response import settle
from pyomo_games.methods.finite.starts import starting_profiles, warm_profile
from pyomo_games.methods.mixed_integer.held import continuous_equilibrium
from pyomo_games.methods.run import Run
from pyomo_games.replies.checks import Certificate, Check
from pyomo_games.replies.replier import NoBestReplyError

# A search near the relaxed reply gets this many nodes, and is content with this gap.
_NODES, _GAP = 30, 1e-4


def first_profile(run: Run) -> Profile:
    """A feasible profile: by default each player's plan near the equilibrium of the relaxed game."""
    if run.options.start == "alone" and warm_profile(run) is None:
        run.note("mixed_integer: the game with its integers relaxed")
        if (x := continuous_equilibrium(run.game, None, run.clock)) is not None:
            with suppress(NoBestReplyError):
                if (profile := _rounded(run, Profile.pure(run.game, x))) is not None:
                    return profile
    return starting_profiles(run)[0]


def _rounded(run: Run, relaxed: Profile) -> Profile | None:
    def plan(profile: Profile, player: int) -> Floats | None:
        replier, x = run.referee.repliers[player], profile.strategies[player].points[0]
        problem = replier.problem(profile)
        gap = 100 * _GAP * _size(problem, x)
        tangents = replier.tangents(problem)
        near = tangents and tangents.nearby(x, x, Limits(gap=gap, nodes=_NODES), gap / 10)
        return (near or replier.maximize(problem, aim=Aim(gap=10 * gap))).x

    players, profile = range(len(run.game.players)), relaxed
    # Where rows are shared, each must see what those before it have taken.
    plans = None if run.game.shared else run.referee.for_each(lambda p: plan(relaxed, p), players)
    for player in players:
        if (x := plans[player] if plans else plan(profile, player)) is None:
            return None
        profile = profile.replacing(player, x)
    return None if run.referee.violations(profile) else profile


def settled(run: Run, profile: Profile) -> Profile:
    """The profile with the same integers, and the continuous decisions in equilibrium if that can be had."""
    if run.game.box.integer.all():
        return profile
    if (x := continuous_equilibrium(run.game, profile.mean, run.clock)) is not None:
        joint = Profile.pure(run.game, x)
        if all(
            replier.region.contains(s.points[0])
            for replier, s in zip(run.referee.repliers, joint.strategies, strict=True)
        ):
            return joint
    return settle(run, profile)


def quick_look(run: Run, profile: Profile) -> Certificate:
    """For each player the bound from its relaxed reply, and a good plan between that reply and its present one."""

    def look(player: int) -> Check:
        replier, x = run.referee.repliers[player], profile.strategies[player].points[0]
        problem = replier.problem(profile)
        tangents, value, size = replier.tangents(problem), problem.value(x), _size(problem, x)
        gap = max(_GAP, run.options.tolerance / 2) * size
        if tangents is None or (relaxed := tangents.relaxed(gap, x)).x is None:
            return run.referee.check(profile, player)
        is_open = relaxed.bound > value + gap
        near = tangents.nearby(relaxed.x, x, Limits(value + gap, gap, nodes=_NODES), gap / 4) if is_open else None
        reply, gain = (near.x, near.value - value) if near and near.value > value else (x, 0.0)
        allowed = run.options.tolerance * max(1.0, abs(value))
        return Check(value, reply, gain, max(relaxed.bound - value, gain), allowed, gap, is_loose=True)

    return Certificate(profile, tuple(run.referee.for_each(look, range(len(run.game.players)))))


def after_moves(run: Run, profile: Profile, replies: Mapping[int, Floats]) -> Profile:
    """The players take these replies in turn, each only if its integers still gain after the earlier moves."""
    first, *others = replies
    profile = profile.replacing(first, replies[first])
    for player in others:
        replier, x, reply = run.referee.repliers[player], profile.strategies[player].points[0], replies[player]
        problem = replier.problem(profile)
        if (tangents := replier.tangents(problem)) is not None:
            gap = 0.1 * min(run.options.tolerance, _GAP) * _size(problem, x)
            stay, move = tangents.held(x, gap), tangents.held(reply, gap)
            best = max(filter(None, (stay, move)), key=lambda solution: solution.value, default=None)
            profile = profile if best is None or best.x is None else profile.replacing(player, best.x)
        elif problem.region.contains(reply) and problem.value(reply) > problem.value(x):
            profile = profile.replacing(player, reply)
    return profile


def _size(problem: Problem, x: Floats) -> float:
    return float(np.nan_to_num(abs(problem.value(x) - problem.objective.constant), posinf=0.0))
