"""Sparse convex quadratic programs by PIQP. Its answer is only a start for exact steps, so nothing here is a proof."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats

_MOST_ITERATIONS = 80
# With fewer entries than this, all those iterations take less than a second.
_QUICK = 10_000


@dataclass(frozen=True)
class ConvexProgram:
    """Minimise `x' hessian x / 2 + costs x` within the bounds, with `matrix x` from `least` to `most`."""

    hessian: Any
    costs: Floats
    lower: Floats
    upper: Floats
    matrix: Any
    least: Floats
    most: Floats


def minimize_convex(program: ConvexProgram, clock: Clock) -> tuple[Floats, Floats] | None:
    """A near minimum and the rows' multipliers, which are positive at `most`. None if it seems to have none."""
    import piqp
    from scipy.sparse import csc_matrix

    equal, solver = program.least == program.most, piqp.SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-9
    solver.settings.eps_duality_gap_rel = 1e-11
    solver.settings.max_iter = _MOST_ITERATIONS
    equalities = csc_matrix(program.matrix[equal]), program.most[equal]
    ranges = csc_matrix(program.matrix[~equal]), program.least[~equal], program.most[~equal]
    solver.setup(csc_matrix(program.hessian), program.costs, *equalities, *ranges, program.lower, program.upper)
    if math.isfinite(before := clock.check()) and program.hessian.nnz + program.matrix.nnz > _QUICK:
        # PIQP has no time limit. A run of one iteration, which factorises twice, tells how many fit.
        solver.settings.max_iter = 1
        solver.solve()
        left = clock.check()
        solver.settings.max_iter = int(np.clip(1.5 * left / (before - left + 1e-9) - 1, 1, _MOST_ITERATIONS))
    status = solver.solve()
    clock.check()
    result, duals = solver.result, np.zeros(len(equal))
    is_near = max(result.info.primal_res_rel, result.info.dual_res_rel, result.info.duality_gap_rel) < 1e-5
    if status != piqp.PIQP_SOLVED and not is_near:
        return None
    duals[equal], duals[~equal] = result.y, result.z_u - result.z_l
    return np.array(result.x), duals
