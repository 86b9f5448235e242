"""Tell a faulty model from a method that has failed."""

from dataclasses import replace

from pyomo_games.algebra.forms import Floats, Form
from pyomo_games.algebra.problem import Problem
from pyomo_games.engines.base import Ending
from pyomo_games.game.profile import Profile
from pyomo_games.methods.clearing import check_markets
from pyomo_games.methods.run import Run
from pyomo_games.modeling.errors import GameError
from pyomo_games.replies.conflict import conflicting_rows, is_infeasible
from pyomo_games.replies.replier import NoBestReplyError, UnboundedError


def feasible_point(run: Run) -> Floats | None:
    """Decisions that satisfy all constraints, if the engine finds any. Raises if there are none."""
    for replier in run.referee.repliers:
        if replier.region.rows:
            replier.any_strategy()
    region = run.game.joint_region
    solution = run.maximize(Problem(region, region.tape, Form()), "the constraints")
    if solution.ending is Ending.INFEASIBLE:
        raise GameError(
            f"The shared or coupled constraints are infeasible: no values within the variables' bounds satisfy "
            f"{conflicting_rows(region, run.clock)}.\nRelax a constraint or a bound, or check the data."
        )
    return solution.x


def check_feasible(run: Run) -> None:
    """Raise if the linear constraints conflict, or the markets cannot clear."""
    region = run.game.joint_region
    if region.linear_rows and is_infeasible(replace(region, rows=tuple(region.linear_rows)), run.clock):
        feasible_point(run)
    if run.game.markets:
        check_markets(run)


def diagnose(run: Run) -> None:
    """After a failure: raise if the game is infeasible, and note a player who is unbounded."""
    if run.findings.is_diagnosed:
        return
    run.findings.is_diagnosed = True
    x = feasible_point(run)
    if run.game.markets:
        check_markets(run)
    # At an arbitrary price a price taker may well be unbounded.
    if x is not None and not run.game.markets:
        profile = Profile.pure(run.game, x)
        for replier in run.referee.repliers:
            try:
                replier.maximize(replier.problem(profile))
            except NoBestReplyError as error:
                run.findings.suspicion = run.findings.suspicion or (
                    error if isinstance(error, UnboundedError) else None
                )
