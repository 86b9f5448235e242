"""List a player's best replies to all mixtures of a rival who has few strategies."""

import math

import numpy as np

from pyomo_games.algebra.forms import Floats, Form
from pyomo_games.algebra.problem import Problem, Row
from pyomo_games.engines.base import Ending
from pyomo_games.methods.finite.exhaustive.cells import Side, Vertices
from pyomo_games.methods.finite.exhaustive.cone import TooManyRaysError
from pyomo_games.methods.finite.reduction.beliefs import pairwise_payoffs
from pyomo_games.methods.run import Run
from pyomo_games.traits.tables import Tables

#: The most strategies of the rival.
MOST_RIVAL_STRATEGIES = 8
_MOST_REPLIES = 300


def replies_to_all_mixtures(run: Run, player: int, theirs: Floats) -> Floats | None:
    """Grow the upper envelope of a binary player's replies until none outside it ties or wins at a vertex.

    The envelope is convex and each payoff is linear in the mixture, so a reply that loses at every vertex
    loses everywhere. None if the list grows too long.
    """
    replier, nothing = run.referee.repliers[player], np.zeros((0, len(theirs)), dtype=object)
    start = replier.any_strategy().x
    if start is None or not replier.region.binary.all():
        return None
    replies, settled = [start], set[tuple[int, ...]]()
    while len(replies) <= _MOST_REPLIES:
        run.note(f"listing the replies of {run.game.players[player].name}: {len(replies)} so far")
        points = [np.array(replies), theirs][:: 1 if player == 0 else -1]
        payoffs, count = pairwise_payoffs(run.traits, points, player, exact=True), len(replies)
        rows, hull = payoffs.rows[1 - player], payoffs.hulls[1 - player]
        table = rows if hull is None else rows @ hull.T
        try:
            vertices = Vertices(
                Side(np.eye(len(theirs), dtype=object), table, table, nothing, nothing), 20_000, run.clock
            )
        except TooManyRaysError:
            return None
        for weights in vertices.weights:
            mixture = (weights / weights.sum()).astype(float)
            if (key := tuple(np.round(mixture * 1e10).astype(int))) in settled:
                continue
            mixes = [np.eye(count)[0], mixture][:: 1 if player == 0 else -1]
            problem = replier.problem(Tables(run.traits, points).profile(mixes))
            level = max(map(problem.value, replies))
            others = problem.region.with_rows([Row(Form.flips(x, range(len(x))), 1.0, math.inf) for x in replies])
            best = replier.attempt(Problem(others, problem.tape, problem.objective))
            if not best.is_optimal and best.ending is not Ending.INFEASIBLE:
                return None
            if best.x is not None and best.value >= level - 1e-7 * abs(level - problem.objective.constant):
                replies.append(best.x)
                break
            settled.add(key)
        else:
            return np.array(replies)
    return None
