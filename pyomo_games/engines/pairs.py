"""Maximise with complementary pairs of variables, which SCIP branches on as SOS1 sets."""

import math
from collections import Counter

import numpy as np

from pyomo_games.algebra.clock import Clock, OutOfTimeError
from pyomo_games.algebra.forms import Form, Tape, Terms
from pyomo_games.algebra.intervals import Ranges
from pyomo_games.algebra.problem import Problem, largest_coefficient
from pyomo_games.engines.base import INFEASIBLE, Ending, Solution
from pyomo_games.engines.scaling import rescaled, scale_of
from pyomo_games.engines.threads import on_a_lasting_thread

Pairs = list[tuple[int, int]]

_MOST_NONLINEAR_NODES = 50_000
# Beside a row end of this size, rounding is far above SCIP's tolerances.
_FARTHEST = 1e11
_PATIENCE = ((200, 1e-8, 5e-7), (1_000, 2e-7, 2e-6), (-1, 6e-7, 5e-6))
#: An objective that reaches this many times its largest coefficient is examined for being unbounded, and then the next.
CEILINGS = (1e6, 1e9, 1e12)


@on_a_lasting_thread
def maximize_with_pairs(
    problem: Problem, pairs: Pairs, clock: Clock, spare: float = 0.0, most: float = CEILINGS[0]
) -> Solution:
    """The maximum at which one variable of each pair is 0. The point is as SCIP left it, good to its tolerance.

    The ending is unbounded, with a point, if the objective gets very large. With a `spare` share of the time, the
    search stops that much early and gives its best point.
    """
    from pyomo_games.engines.scip import ScipModel

    tape, scale = problem.tape.copy(), scale_of(problem.objective)
    objective = problem.objective if problem.is_concave_quadratic else _factored(problem.objective, tape)
    scip = ScipModel(rescaled(problem.region), tape)
    scip.add_pairs(pairs)
    # Where a relaxation with SOS1 sets is unbounded, SCIP drops the node and calls the problem infeasible.
    is_open = np.isinf(Ranges(tape, *problem.region.implied_bounds).of(objective)[1])
    ceiling = most * largest_coefficient(problem.objective) * scale if is_open else math.inf
    scip.maximize_up_to(objective * scale, ceiling) if is_open else scip.maximize(objective * scale)
    is_linear = problem.is_linear
    with scip:
        try:
            nodes = -1 if is_linear else _MOST_NONLINEAR_NODES
            status = scip.search(Clock(clock.check() * (1 - spare)), nodes, is_linear, _PATIENCE)
            is_closed = status in ("optimal", "gaplimit")
            reason = "" if is_closed else f"SCIP ended with '{status}'; bounds on the variables may help"
        except OutOfTimeError:
            if not spare or not (scip.model.getNSols() or scip.model.getStageName() == "SOLVING"):
                raise
            if not scip.model.getNSols():
                reached = scip.model.getDualbound()
                if not reached < min(0.999 * ceiling, 1e15) or _farthest_end(problem) > _FARTHEST:
                    raise
                return Solution(Ending.FAILED, bound=reached / scale, reason="the time limit came first")
            status, reason = "timelimit", "the time limit came first"
        best = scip.best()
    if is_blurred := _farthest_end(problem) > _FARTHEST:
        reason = "a bound is so far beyond the other data that SCIP cannot be trusted; remove it, or tighten it"
    if status == "infeasible" and not is_blurred:
        return INFEASIBLE
    if status not in ("optimal", "gaplimit", "totalnodelimit", "timelimit") or best is None:
        return Solution(Ending.FAILED, reason=reason)
    x, value, bound = best
    used = tape.variables(objective)
    escapes = is_open and np.any(
        np.abs(x[used]) * np.isinf(problem.region.upper - problem.region.lower)[used] > 1e3 * most
    )
    ending = Ending.UNBOUNDED if value > 0.999 * ceiling or escapes else Ending.FEASIBLE
    bound = math.inf if is_blurred or bound > 0.999 * ceiling else bound
    return Solution(ending, x, value / scale, bound / scale, reason)


def _farthest_end(problem: Problem) -> float:
    ends = (abs(end) for row in problem.region.rows for end in (row.lower, row.upper) if math.isfinite(end))
    return max(ends, default=0.0)


def _factored(form: Form, tape: Tape) -> Form:
    """Products that share a variable become that variable times one sum, which SCIP then branches on as a whole."""
    products: Terms = {m: value for m, value in form.terms.items() if len(m) == 2 and m[0] != m[1] and m[1] < tape.size}
    parts = [form - Form(dict(products))]
    for column, _ in Counter(column for monomial in products for column in monomial).most_common():
        others: Terms = {(sum(m) - column,): products.pop(m) for m in [m for m in products if column in m]}
        size = max(map(abs, others.values()), default=1.0)
        parts.append(Form.symbol(column) * tape.apply("sum", Form(others) * (1 / size)) * size)
    return Form.total(parts)
