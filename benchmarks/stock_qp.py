"""Stock solvers of sparse convex programs. Clarabel needs `pip install clarabel`.

Each minimises `x' hessian x / 2 + costs x` within the bounds, with `matrix x` from `least` to `most`. It gives the
point, or None if it fails or runs out of time.
"""

from importlib.util import find_spec

import highspy
import numpy as np
import piqp
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse


def by_piqp(hessian, costs, lower, upper, matrix, least, most, seconds):
    """It has no time limit."""
    equal, solver = least == most, piqp.SparseSolver()
    rows = sparse.csc_matrix(matrix[equal]), most[equal], sparse.csc_matrix(matrix[~equal]), least[~equal], most[~equal]
    solver.setup(sparse.csc_matrix(hessian), costs, *rows, lower, upper)
    return np.array(solver.result.x) if solver.solve() == piqp.PIQP_SOLVED else None


def by_clarabel(hessian, costs, lower, upper, matrix, least, most, seconds):
    """Bounds are rows to it."""
    import clarabel

    equal, identity = least == most, sparse.eye_array(len(costs))
    rows = sparse.vstack([matrix[equal], matrix[~equal], -matrix[~equal], identity, -identity], format="csr")
    ends = np.concatenate([most[equal], most[~equal], -least[~equal], upper, -lower])
    kept, settings = np.isfinite(ends), clarabel.DefaultSettings()
    settings.verbose, settings.time_limit = False, seconds
    cones = [clarabel.ZeroConeT(int(equal.sum())), clarabel.NonnegativeConeT(int(kept.sum() - equal.sum()))]
    arrays = sparse.csc_matrix(sparse.triu(hessian)), costs, sparse.csc_matrix(rows[kept]), ends[kept]
    solution = clarabel.DefaultSolver(*arrays, cones, settings).solve()
    return np.array(solution.x) if str(solution.status) == "Solved" else None


def by_highs(hessian, costs, lower, upper, matrix, least, most, seconds):
    """With its default method."""
    solver, rows, half = highspy.Highs(), sparse.csr_array(matrix), sparse.tril(hessian, format="csc")
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("time_limit", float(seconds))
    solver.addVars(len(costs), lower, upper)
    solver.changeColsCost(len(costs), np.arange(len(costs)), costs)
    solver.addRows(len(most), least, most, rows.nnz, rows.indptr, rows.indices, rows.data)
    solver.passHessian(len(costs), half.nnz, highspy.HessianFormat.kTriangular, half.indptr, half.indices, half.data)
    solver.run()
    is_solved = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return np.array(solver.getSolution().col_value) if is_solved else None


SOLVERS = {"PIQP": by_piqp, **({"Clarabel": by_clarabel} if find_spec("clarabel") else {}), "HiGHS": by_highs}


def arrays_of(model):
    """The variables of a plain Pyomo QP, and the arguments of those solvers, by Pyomo's own reader."""
    variables = list(model.component_data_objects(pyo.Var))
    column, size = {id(variable): j for j, variable in enumerate(variables)}, len(variables)
    (objective,) = model.component_data_objects(pyo.Objective)
    goal, costs = generate_standard_repn(objective.expr), np.zeros(size)
    costs[[column[id(variable)] for variable in goal.linear_vars]] = goal.linear_coefs
    pairs = np.array([(column[id(a)], column[id(b)]) for a, b in goal.quadratic_vars])
    half = sparse.csr_array((goal.quadratic_coefs, pairs.T), shape=(size, size))
    values, columns, starts, ends = [], [], [0], []
    for constraint in model.component_data_objects(pyo.Constraint):
        least, body, most = constraint.to_bounded_expression(evaluate_bounds=True)
        row = generate_standard_repn(body, quadratic=False)
        values += row.linear_coefs
        columns += [column[id(variable)] for variable in row.linear_vars]
        starts.append(len(values))
        ends.append([None if end is None else end - row.constant for end in (least, most)])
    matrix = sparse.csr_array((values, columns, starts), shape=(len(ends), size), dtype=float)
    sign, bounds = int(objective.sense), _sides([variable.bounds for variable in variables])
    return variables, (sign * (half + half.T), sign * costs, *bounds, matrix, *_sides(ends))


def _sides(pairs):
    table = np.array(pairs, dtype=float)
    return np.where(np.isnan(table), [-np.inf, np.inf], table).T.copy()
