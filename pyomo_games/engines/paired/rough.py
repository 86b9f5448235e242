"""A first bound on a curved goal, for a search that may be stopped before it has a better one."""

import math
from dataclasses import replace

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Form
from pyomo_games.algebra.intervals import Ranges
from pyomo_games.algebra.problem import Problem
from pyomo_games.engines.base import Ending
from pyomo_games.engines.optimizer import Optimizer
from pyomo_games.engines.paired.sheet import Sheet


def rough_bound(sheet: Sheet, clock: Clock) -> float:
    """The most that the parameters can reach, if each other variable is at whichever of its ends suits each term."""
    head, goal, (least, most) = sheet.head, sheet.goal, sheet.reach
    is_positive = np.append(sheet.is_parameter & (least >= 0), False)
    is_other = np.append(~sheet.is_parameter, False)
    is_mixed = is_positive[goal.first] & is_other[goal.second] | is_other[goal.first] & is_positive[goal.second]
    mixed, rest = goal.where(is_mixed), goal.where(~is_mixed & (is_other[goal.first] | is_other[goal.second]))
    parameters = np.where(is_positive[mixed.first], mixed.first, mixed.second)
    others = mixed.first + mixed.second - parameters
    ends = mixed.values * np.where(mixed.values > 0, most[others], least[others])
    slopes = np.bincount(parameters, ends, sheet.size)[head.columns].astype(float)
    level = float(Ranges(sheet.problem.tape, least, most).of(rest.form)[1])
    if not head.size or not np.isfinite([level, *slopes]).all():
        return math.inf if head.size else level
    region = replace(head.problem.region, lower=head.reach[0], upper=head.reach[1])
    search = Optimizer(region, "auto", "the leader's problem", most_nodes=50)
    best = search.maximize(Problem(region, region.tape, head.goal.form + Form.dot(slopes)), clock)
    return best.bound + level if best.ending is Ending.FEASIBLE else math.inf
