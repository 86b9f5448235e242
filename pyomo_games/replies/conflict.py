"""Find a few constraints that cannot hold together, to name them in an error."""

from dataclasses import replace

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Form
from pyomo_games.algebra.problem import Problem, Region, Row
from pyomo_games.engines.base import Ending
from pyomo_games.engines.optimizer import Optimizer
from pyomo_games.modeling.errors import listing
from pyomo_games.replies.listing import list_strategies

_SECONDS = 2


def conflicting_rows(region: Region, clock: Clock) -> str:
    """The names of rows of an infeasible region that are infeasible alone, found by dropping the others in halves."""

    def is_infeasible(rows: list[Row]) -> bool:
        part = replace(region, rows=tuple(rows))
        if (listed := list_strategies(part, 4096, clock)) is not None:
            return not len(listed)
        solution = Optimizer(part, "auto", "the constraints").maximize(Problem(part, part.tape, Form()), clock)
        return solution.ending is Ending.INFEASIBLE

    rows, step, deadline = list(region.rows), len(region.rows), clock.elapsed + _SECONDS
    while step > 1 and clock.elapsed < deadline:
        step, first = (step + 1) // 2, 0
        while first < len(rows) and clock.elapsed < deadline:
            if is_infeasible(fewer := rows[:first] + rows[first + step :]):
                rows = fewer
            else:
                first += step
    return listing(f"'{row.source}'" for row in reversed(rows))
