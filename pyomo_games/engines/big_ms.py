"""A second search where a big-M dwarfs the solution: beside such a row a solver can lose the optimum unawares."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyomo_games.algebra.forms import Floats, Form, Point
from pyomo_games.algebra.problem import Problem, Row
from pyomo_games.engines.base import Ending, Solution

# A binary's coefficient is beyond trust at this many times what the row's other terms may come to.
_HUGE = 1e5
_UNSURE = "a big-M is too large for a proof; write a real capacity in its place, or bound the variables of its row"


def rechecked(problem: Problem, claim: Solution, solve: Callable[[Problem], Solution]) -> Solution:
    """A solver's answer, or that of the same problem with choices in the place of its huge big-Ms."""
    if claim.ending is Ending.UNBOUNDED or (other := _with_choices(problem, claim.x)) is None:
        return claim
    second = solve(other)
    if second.ending is Ending.FAILED and claim.x is not None:
        return replace(claim, bound=np.inf, reason=_UNSURE)
    # Where a lifted row matters, its big-M is a real capacity, of a size that solutions can reach.
    if second.x is None or not problem.region.contains(second.x):
        return claim
    if claim.x is not None and claim.value > second.bound + 1e-6 * (
        1 + Point(problem.tape, claim.x).magnitude(problem.objective)
    ):
        return replace(claim, bound=np.inf, reason=_UNSURE)
    best, reason = max(second, claim, key=lambda solution: solution.value), "" if second.is_optimal else _UNSURE
    return replace(best, bound=max(best.value, second.bound), reason=reason, culprits=())


def _with_choices(problem: Problem, x: Floats | None) -> Problem | None:
    """Each such row binds unless a binary lifts it, and then it is gone. None if there is none."""
    region, rows = problem.region, problem.region.linear
    is_binary, is_gate = region.binary[rows.column], region.gates(_HUGE)
    gated = rows.column[is_gate[rows.row] & ~is_binary]
    # A variable that costs nothing may have drifted out to its big-M.
    priced = problem.tape.variables(problem.objective) or gated
    usual = 1.0 if x is None else min(np.abs(x[columns]).max(initial=1.0) for columns in (gated, priced))
    is_huge = is_gate[rows.row] & region.big_ms(_HUGE * usual)
    if not is_huge.any():
        return None
    tape, changed = problem.tape.copy(), set(rows.row[is_huge].tolist())
    kept = [*region.nonlinear, *(row for r, row in enumerate(region.linear_rows) if r not in changed)]
    starts = np.searchsorted(rows.row, np.arange(len(rows.lower) + 1)).tolist()
    for r in sorted(changed):
        sign, side = (1.0, float(rows.upper[r])) if np.isfinite(rows.upper[r]) else (-1.0, -float(rows.lower[r]))
        rest, lifts, source = Form(), Form(), region.linear_rows[r].source
        for entry in range(starts[r], starts[r + 1]):
            variable, value = Form.symbol(int(rows.column[entry])), sign * float(rows.value[entry])
            if is_huge[entry]:
                lifts += variable if value < 0 else Form.number(1) - variable
                side -= max(value, 0.0)
            else:
                rest += variable * value
        kept.append(Row(tape.apply("if", lifts, Form(), rest - side), -np.inf, 0.0, source))
    return Problem(replace(region, tape=tape, rows=tuple(kept)), tape, problem.objective)
