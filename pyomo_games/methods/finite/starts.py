"""Where a search begins: the three starts of Crönert (2022), section 3.2.2."""

import math

import numpy as np

from pyomo_games.algebra.forms import Floats
from pyomo_games.algebra.problem import Problem, Row
from pyomo_games.engines.base import Aim
from pyomo_games.game.profile import Profile
from pyomo_games.methods.diagnosis import feasible_point
from pyomo_games.methods.run import Run
from pyomo_games.modeling.errors import GameError
from pyomo_games.replies.replier import NoBestReplyError, Replier


def reply_when_alone(replier: Replier, nobody: Profile) -> Floats | None:
    """A player's best reply when all its rivals' variables are 0, if it has one: that point need not be feasible."""
    try:
        return replier.maximize(replier.problem(nobody)).x
    except NoBestReplyError:
        return None


def alone(run: Run) -> Profile:
    """Each player's best reply when it is alone, or any strategy if it has none.

    Where constraints couple the players, the start is any point that satisfies them all.
    """
    if run.traits.coupling and (x := feasible_point(run)) is not None:
        return Profile.pure(run.game, x)
    parts, nobody = [], Profile.zero(run.game)
    for player, member in enumerate(run.game.players):
        if (reply := reply_when_alone(run.referee.repliers[player], nobody)) is not None:
            parts.append(reply)
            continue
        solution = run.referee.repliers[player].inner_strategy()
        if solution.x is None:
            raise GameError(
                f"No strategy was found for player '{member.name}': {solution.reason}.\n"
                "Bound and rescale its variables, or try another engine."
            )
        parts.append(solution.x)
    return Profile.pure(run.game, np.concatenate(parts))


def welfare_optimum(run: Run) -> Floats | None:
    """The decisions that maximise welfare (3.8), if the engine finds any."""
    game = run.game
    return run.maximize(Problem(game.joint_region, game.tape, game.welfare), "the welfare optimum").x


def optimistic_problem(run: Run, player: int, baseline: Profile) -> Problem:
    """A player decides for everybody, but leaves each rival what it has in `baseline` (3.6, 3.7)."""
    game = run.game
    rivals = [member for p, member in enumerate(game.players) if p != player]
    floors = [Row(member.utility, float(baseline.point.value(member.utility)), math.inf) for member in rivals]
    region = game.joint_region.with_rows([row for row in floors if math.isfinite(row.lower)])
    return Problem(region, game.tape, game.players[player].utility)


def warm_profile(run: Run) -> Profile | None:
    """Under `warmstart`, the values that the model holds. A player whose own are infeasible replies to the rest."""
    values = (
        np.array([variable.value for variable in run.game.variables], dtype=float) if run.options.warmstart else None
    )
    if values is None or np.isnan(values).all():
        return None
    box = run.game.box
    values = np.nan_to_num(values, posinf=0, neginf=0)
    profile = Profile.pure(run.game, np.clip(np.where(box.integer, np.round(values), values), box.lower, box.upper))
    for player, replier in enumerate(run.referee.repliers):
        if not replier.region.contains(x := profile.strategies[player].points[0]):
            try:
                problem = replier.problem(profile)
                near = (tangents := replier.tangents(problem)) and tangents.held(x, 0.0)
                reply = (near or replier.maximize(problem, aim=Aim(gap=1e-2 * abs(problem.value(x))))).x
            except NoBestReplyError:
                return None
            profile = profile if reply is None else profile.replacing(player, reply)
    return None if run.referee.violations(profile) else profile


def starting_profiles(run: Run) -> list[Profile]:
    """The profiles of the start that the options name. One that does not exist gives way to `alone`."""
    if (warm := warm_profile(run)) is not None:
        return [warm]
    baseline = alone(run)
    points: list[Floats | None] = []
    if run.options.start == "welfare":
        points = [welfare_optimum(run)]
    elif run.options.start == "optimistic":
        problems = (optimistic_problem(run, p, baseline) for p in range(len(run.game.players)))
        points = [run.maximize(problem, "the optimistic start").x for problem in problems]
    return [Profile.pure(run.game, x) for x in points if x is not None] or [baseline]
