"""HiGHS: linear, mixed-integer linear and concave quadratic problems."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from threading import current_thread, main_thread
from typing import Any

import highspy
import numpy as np

from pyomo_games.algebra.clock import Clock, OutOfTimeError
from pyomo_games.algebra.forms import Floats, Form
from pyomo_games.algebra.problem import Problem, Region
from pyomo_games.engines.base import INFEASIBLE, UNBOUNDED, Ending, Solution, UnsupportedError

_Status = highspy.HighsModelStatus
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
    "mip_feasibility_tolerance": 1e-7,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "qp_regularization_value": 0.0,
    "small_matrix_value": 1e-12,
}
# Older releases have no callback in a QP, and keep only its time limit.
_INTERRUPTS = [
    getattr(highspy.cb.HighsCallbackType, name)
    for name in ("kCallbackSimplexInterrupt", "kCallbackMipInterrupt", "kHighsCallbackQpInterrupt")
    if hasattr(highspy.cb.HighsCallbackType, name)
]
_IN_A_MILP = int(highspy.cb.HighsCallbackType.kCallbackMipInterrupt)


def new_highs() -> Any:
    """A silent, single-threaded HiGHS without an optimality gap."""
    highs = highspy.Highs()
    for option, value in _OPTIONS.items():
        highs.setOptionValue(option, value)
    return highs


@contextmanager
def own_thread_pool() -> Iterator[None]:
    """HiGHS keeps one thread pool for the process, and fails if a model asks for another size.

    Dropping it on both sides keeps the user's own solves and these out of each other's way.
    """
    highspy.Highs.resetGlobalScheduler(True)
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def run(highs: Any, clock: Clock, cutoff: float = np.inf) -> Any:
    """Solve within the time that is left, and give the model's status.

    A MILP to be minimised ends once its bound is above `cutoff`. HiGHS forgets its own `objective_bound` as soon as
    a heuristic finds a worse point.
    """
    remaining, presses = clock.check(), list[object]()

    def stop_if_due(kind: Any, message: str, progress: Any, requests: Any, data: Any) -> None:
        is_cut_off = int(kind) == _IN_A_MILP and progress.mip_dual_bound > cutoff
        requests.user_interrupt = bool(presses) or is_cut_off or clock.is_over

    highs.setOptionValue("time_limit", highs.getRunTime() + remaining)
    highs.setCallback(stop_if_due, None)
    for kind in _INTERRUPTS:
        highs.startCallback(kind)
    # HiGHS swallows an exception from a callback, so Ctrl-C is noted and raised afterwards.
    listens = current_thread() is main_thread() and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if listens:
        signal.signal(signal.SIGINT, lambda *event: presses.append(event))
    try:
        with own_thread_pool():
            highs.run()
    finally:
        if listens:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    if presses:
        raise KeyboardInterrupt
    status = highs.getModelStatus()
    if status == _Status.kInterrupt and highs.getInfo().mip_dual_bound > cutoff:
        return _Status.kObjectiveBound
    if status in (_Status.kTimeLimit, _Status.kInterrupt):
        raise OutOfTimeError
    return status


class Highs:
    """Keeps one HiGHS model for a region, and changes its objective and bounds."""

    def __init__(self, region: Region) -> None:
        self._region = region
        self._highs = highs = new_highs()
        rows = region.linear
        highs.setOptionValue("qp_iteration_limit", 1000 + 20 * (region.size + len(rows.lower)))
        highs.addVars(region.size, region.lower, region.upper)
        starts = np.searchsorted(rows.row, np.arange(len(rows.lower)))
        status = highs.addRows(len(starts), rows.lower, rows.upper, len(rows.row), starts, rows.column, rows.value)
        self._loaded = status == highspy.HighsStatus.kOk
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        self._columns = np.arange(region.size, dtype=np.int32)

    def solve(self, problem: Problem, lower: Floats, upper: Floats, clock: Clock) -> Solution:
        """Maximise within the given bounds."""
        highs, size = self._highs, self._region.size
        integer = self._region.integer & (lower < upper)
        form = problem.quadratic
        if form is None or problem.region.nonlinear:
            raise UnsupportedError("is nonlinear")
        if form.order == 2 and integer.any():
            raise UnsupportedError("is quadratic with integer variables")
        # HiGHS calls some stationary points of a nonconvex problem optimal.
        if not problem.is_concave_quadratic:
            raise UnsupportedError("is not convex")
        if not self._loaded:
            return Solution(Ending.FAILED, reason="a constraint has a coefficient that is too large or small for HiGHS")
        highs.changeColsBounds(size, self._columns, lower, upper)
        highs.changeColsIntegrality(size, self._columns, integer.astype(np.uint8))
        self._set_objective(form)
        status = run(highs, clock)
        if status in (_Status.kUnboundedOrInfeasible, _Status.kUnbounded) and form.order < 2:
            self._set_objective(Form())
            status = run(highs, clock)
            if status == _Status.kOptimal:
                return UNBOUNDED
        if status == _Status.kInfeasible:
            return INFEASIBLE
        if status != _Status.kOptimal:
            return Solution(Ending.FAILED, reason=f"HiGHS ended with '{highs.modelStatusToString(status)}'")
        solution, info = highs.getSolution(), highs.getInfo()
        x = np.array(solution.col_value)
        if form.order == 2 and not self._is_stationary(form, x, np.array(solution.row_dual), lower, upper):
            return Solution(Ending.FAILED, reason="HiGHS's answer fails the optimality conditions")
        value = info.objective_function_value
        bound = info.mip_dual_bound if integer.any() else value
        return Solution(Ending.FEASIBLE, x, value + form.constant, bound + form.constant)

    def _set_objective(self, form: Form) -> None:
        size = self._region.size
        self._highs.changeColsCost(size, self._columns, form.linear(size))
        pairs = sorted((*monomial, value) for monomial, value in form.terms.items() if len(monomial) == 2)
        if not pairs:
            if self._highs.getHessianNumNz():
                self._highs.passHessian(highspy.HighsHessian())
            return
        column, row, value = np.array(pairs).T
        starts = np.searchsorted(column, np.arange(size + 1))
        self._highs.passHessian(size, len(pairs), 1, starts, row.astype(np.int32), value * (1 + (column == row)))

    def _is_stationary(self, form: Form, x: Floats, duals: Floats, lower: Floats, upper: Floats) -> bool:
        """Recheck the optimality conditions of a quadratic problem, where HiGHS is least reliable."""
        rows, (monomials, values) = self._region.linear, form.arrays
        padded = np.append(x, 1.0)
        places = np.concatenate([monomials[:, 0], monomials[:, 1], rows.column]) % len(padded)
        parts = np.concatenate(
            [
                values * padded[monomials[:, 1]],
                values * padded[monomials[:, 0]],
                -duals[rows.row] * rows.value,
            ]
        )
        slope = np.bincount(places, parts, len(padded))[:-1].astype(float)
        noise = 1e-7 * (1 + np.bincount(places, np.abs(parts), len(padded))[:-1])
        activity = rows.by_row(rows.value * x[rows.column])
        return bool(
            np.isfinite(x).all()
            and _is_blocked(slope, noise, x, lower, upper)
            and _is_blocked(duals, 1e-7 * (1 + np.abs(duals).max(initial=0)), activity, rows.lower, rows.upper)
        )


def _is_blocked(slope: Floats, noise: Any, level: Floats, lower: Floats, upper: Floats) -> bool:
    """Whether everything that would gain by moving is at the bound that stops it."""
    near = 1e-7 * (1 + np.abs(level))
    return not np.any(((slope > noise) & (level < upper - near)) | ((slope < -noise) & (level > lower + near)))
