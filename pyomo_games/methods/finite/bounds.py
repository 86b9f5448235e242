"""Bounds on the goal of `find="best"` and `"worst"`, which a search leaves behind if it is stopped.

An equilibrium's goal is an average over feasible profiles, so none is above the highest of those.
"""

import math
from contextlib import suppress

import numpy as np

from pyomo_games.algebra.clock import Clock, OutOfTimeError
from pyomo_games.algebra.forms import Floats
from pyomo_games.algebra.intervals import Ranges
from pyomo_games.algebra.problem import Problem
from pyomo_games.engines.optimizer import Optimizer
from pyomo_games.methods.run import Run
from pyomo_games.modeling.errors import GameError
from pyomo_games.traits.tables import Tables

_SHARE_OF_TIME = 0.1
_MOST_CELLS = 1_000_000
# Neither intervals nor the writing of a solver's model can be stopped, so a longer goal goes without them.
_MOST_TERMS = 20_000


def note_bound(run: Run, level: float) -> None:
    """Keep a proved bound on the goal, if it is the tightest so far."""
    sign, known = run.goal.sign, run.findings.bound
    if run.options.find in ("best", "worst") and math.isfinite(level) and (known is None or level < sign * known):
        run.findings.bound = sign * level


def highest_within(run: Run, lower: Floats, upper: Floats) -> float:
    """A bound on the goal in a box, by intervals."""
    return math.inf if _length(run) > _MOST_TERMS else float(Ranges(run.game.tape, lower, upper).of(run.goal.form)[1])


def _length(run: Run) -> int:
    return len(run.goal.form.terms) + sum(len(part.terms) for atom in run.game.tape.atoms for part in atom.arguments)


def bound_by_cooperation(run: Run) -> None:
    """Under a time limit, note what the players could reach together, as far as one node of a search proves it."""
    if run.options.find in ("best", "worst") and run.options.time_limit is not None and run.findings.bound is None:
        region, goal = run.game.joint_region, run.goal.form
        note_bound(run, highest_within(run, *region.implied_bounds))
        clock = Clock(_SHARE_OF_TIME * run.clock.check())
        if _length(run) > _MOST_TERMS:
            return
        with suppress(OutOfTimeError, GameError):
            search = Optimizer(region, "scip", "the bound on the criterion", most_nodes=1)
            note_bound(run, search.maximize(Problem(region, run.game.tape, goal), clock).bound)


def bound_by_lists(run: Run, points: list[Floats]) -> None:
    """Note the most that the goal reaches on lists that hold every strategy of every equilibrium."""
    if run.options.find in ("best", "worst"):
        lower, upper = (np.concatenate([pick(rows, axis=0) for rows in points]) for pick in (np.min, np.max))
        note_bound(run, highest_within(run, lower, upper))
        if math.prod(map(len, points)) <= _MOST_CELLS and len(points) <= 30 and not run.clock.is_over:
            note_bound(run, float(Tables(run.traits, points).of_form(run.goal.form).max()))
