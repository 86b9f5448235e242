"""The errors for a leader who has no best reply."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Form
from pyomo_games.algebra.problem import Problem
from pyomo_games.engines.base import Ending
from pyomo_games.engines.optimizer import Optimizer
from pyomo_games.game.profile import Profile
from pyomo_games.game.task import Task
from pyomo_games.modeling.errors import GameError, listing
from pyomo_games.replies.conflict import conflicting_rows
from pyomo_games.replies.replier import NoBestReplyError, UnboundedError


def infeasible(task: Task, leader: int | None, is_empty: Callable[[Task], bool], clock: Clock) -> GameError:
    """Why no point counts. `is_empty` says whether that is so in another task, with ties going the leader's way."""
    game, region, bare = task.game, task.game.joint_region, replace(task, goal=Form())
    anywhere = Optimizer(region, "auto", "the constraints").maximize(Problem(region, region.tape, Form()), clock)
    if anywhere.ending is Ending.INFEASIBLE:
        cause = f"no values within the variables' bounds satisfy {conflicting_rows(region, clock)}"
        remedy = "Relax a constraint or a bound, or check the data"
        theirs = replace(task, demands=()).region
        if Optimizer(theirs, "auto", "the constraints").maximize(Problem(theirs, theirs.tape, Form()), clock).x is None:
            cause = f"whatever it decides, the followers have no feasible reply: {cause}"
    elif task.demands and not is_empty(replace(bare, demands=())):
        culprits = [row for row in task.demands[:20] if is_empty(replace(bare, demands=(row,)))] or task.demands
        breaks = (
            "the followers' reaction breaks" if is_empty(bare) else "a tie among the followers' reactions can break"
        )
        cause = f"whatever it decides, {breaks} {listing(repr(str(row.source)) for row in culprits)}"
        remedy = "Followers ignore a leader's constraints. Relax that one, or move it into a follower"
    else:
        cause = "whatever it decides, the followers have no pure equilibrium, as when one is unbounded"
        remedy = "Check the followers' bounds and the senses of their objectives"
    if leader is None:
        return NoBestReplyError(
            f"The leaders' problems are infeasible together: {cause.replace('it decides', 'they decide')}.\n{remedy}."
        )
    rivals = " against its rivals' decisions" * (len(game.leaders) > 1)
    return NoBestReplyError(f"The leader '{game.players[leader].name}' is infeasible{rivals}: {cause}.\n{remedy}.")


def unbounded(leader: int, profile: Profile) -> GameError:
    """`profile` is far out along the way."""
    game = profile.game
    sizes, member = np.abs(profile.mean) * np.isinf(game.box.upper - game.box.lower), game.players[leader]
    names = listing(f"'{game.variables[j].name}'" for j in np.flatnonzero(sizes >= 1e-3 * sizes.max()))
    rivals = " at the rivals' decisions that were tried" * (len(game.leaders) > 1)
    return UnboundedError(
        f"The leader '{member.name}' is unbounded: with the followers' reaction, '{member.objective.name}' "
        f"improves without limit as {names} grow{rivals}.\nBound them, or check the objective's sense."
    )
