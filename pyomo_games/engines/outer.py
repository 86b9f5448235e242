"""The MILP that broken lines make of a concave problem, on HiGHS."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import highspy
import numpy as np

from pyomo_games.algebra.clock import Clock, OutOfTimeError
from pyomo_games.algebra.concave import Concave
from pyomo_games.algebra.forms import Floats
from pyomo_games.algebra.gates import switches
from pyomo_games.algebra.problem import Region
from pyomo_games.engines.base import INFEASIBLE, UNBOUNDED, Ending, Solution
from pyomo_games.engines.fans import BrokenLines
from pyomo_games.engines.highs import new_highs, run

_Status = highspy.HighsModelStatus
_OPTIONS = {"mip_allow_restart": False, "mip_pscost_minreliable": 2}
_HARD_OPTIONS = {f"mip_heuristic_run_{name}": True for name in ("rens", "rins", "root_reduced_cost")}
# Beyond this ratio within a row, HiGHS's tolerances are as large as the row's smaller terms.
_WIDEST_ROW = 1e7


@dataclass(frozen=True)
class Limits:
    """Only points above `cutoff` count. The search ends within `gap` of the best, or after `nodes`.

    One that `is_hasty` also ends at a point that has half of what there may be above the cutoff.
    """

    cutoff: float = -math.inf
    gap: float = 0.0
    nodes: int | None = None
    start: Floats | None = None
    is_hard: bool = False
    is_hasty: bool = False


class Outer:
    """Keeps a region's rows, scaled by powers of two, with the variables counted in `units`."""

    def __init__(self, region: Region, units: Floats) -> None:
        self._region, self._units, rows = region, units, region.linear
        values = rows.value * units[rows.column]
        least, most = np.full(len(rows.lower), np.inf), np.zeros(len(rows.lower))
        np.minimum.at(least, rows.row, np.abs(values))
        np.maximum.at(most, rows.row, np.abs(values))
        scales = _power_of_two(np.where(most > 0, np.maximum(1 / np.maximum(least, 1e-3 * most), 0), 1.0))
        self._rows = rows.row, rows.column, values * scales[rows.row], rows.lower * scales, rows.upper * scales
        self._is_moderate = bool(np.all(most <= _WIDEST_ROW * least))

    def takes(self, concave: Concave) -> bool:
        """Whether HiGHS can be trusted with the rows, and with those that hold the objective's products."""
        reach = np.abs(self._region.implied_bounds).max(axis=0) / self._units
        return self._is_moderate and all(reach[x] <= _WIDEST_ROW for _, x in concave.products)

    def solve(
        self, concave: Concave, lines: BrokenLines, box: tuple[Floats, Floats], limits: Limits | None, clock: Clock
    ) -> Solution:
        """Maximise within a box. Without `limits` the integers are relaxed. The value is that of the broken lines."""
        size, units = self._region.size, self._units
        roots = self._switched_roots(concave, lines)
        model, scale = self._model(concave, lines, roots, box, limits is not None)
        constant, highs = concave.constant + float(lines.heights.sum() - lines.excess[list(roots)].sum()), new_highs()
        options: dict[str, Any] = dict(_HARD_OPTIONS if limits is not None and limits.is_hard else _OPTIONS)
        if limits is not None:
            options["objective_bound"] = (constant - limits.cutoff) * scale
            options["mip_abs_gap"] = limits.gap * scale
            options["mip_max_nodes"] = limits.nodes or 2**31 - 1
        # Measured from the cutoff, HiGHS's relative gap is a share of the gain.
        shift = constant - limits.cutoff if limits is not None and limits.is_hasty else 0.0
        if shift:
            options |= {"objective_bound": 0.0, "mip_rel_gap": 1.0}
        for name, value in options.items():
            highs.setOptionValue(name, value)
        if highs.passModel(*model) == highspy.HighsStatus.kError:
            return Solution(Ending.FAILED, reason="HiGHS cannot take the problem's numbers")
        highs.changeObjectiveOffset(-shift * scale)
        constant -= shift
        whole = np.flatnonzero(model[-1]).astype(np.int32)
        # Given a start, HiGHS skips the heuristics that a hard problem needs most.
        if limits is not None and limits.start is not None and len(whole) and not limits.is_hard:
            highs.setSolution(len(whole), whole, np.clip(limits.start, *box)[whole])
        try:
            status = run(highs, clock, options.get("objective_bound", math.inf) if len(whole) else math.inf)
        except OutOfTimeError:
            # What a long search has found and proved by then is worth keeping.
            if limits is None or not limits.is_hard or not highs.getInfo().valid or not len(whole):
                raise
            status = _Status.kSolutionLimit
        info = highs.getInfo()
        if status in (_Status.kInfeasible, _Status.kObjectiveBound):
            return INFEASIBLE
        if status in (_Status.kUnbounded, _Status.kUnboundedOrInfeasible):
            return UNBOUNDED
        if status not in (_Status.kOptimal, _Status.kSolutionLimit):
            return Solution(Ending.FAILED, reason=f"HiGHS ended with '{highs.modelStatusToString(status)}'")
        value = constant - info.objective_function_value / scale
        bound = (
            constant - info.mip_dual_bound / scale if len(whole) else value if status == _Status.kOptimal else math.inf
        )
        if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return Solution(Ending.FAILED, bound=bound, reason="its search was stopped")
        return Solution(
            Ending.FEASIBLE, np.array(highs.getSolution().col_value[:size]) * units, value, max(bound, value)
        )

    @cached_property
    def _switches(self) -> dict[int, frozenset[int]]:
        return switches(self._region)

    def _switched_roots(self, concave: Concave, lines: BrokenLines) -> dict[int, list[int]]:
        """For a curve whose line is too high at 0, the binaries that leave its sum at 0 if all are off."""
        found, sums = {}, concave.sums
        for k in np.flatnonzero(lines.excess > 0).tolist():
            columns = sums.column[sums.row == k].tolist()
            if all(j in self._switches for j in columns):
                found[k] = sorted(frozenset[int]().union(*(self._switches[j] for j in columns)))
        return found

    def _model(
        self,
        concave: Concave,
        lines: BrokenLines,
        roots: dict[int, list[int]],
        box: tuple[Floats, Floats],
        is_whole: bool,
    ) -> tuple[tuple[Any, ...], float]:
        """HiGHS's arrays for a minimisation, and its scale.

        After the variables come segments, products, and for each root the share of its excess that is left in.
        """
        region, sums, units = self._region, concave.sums, self._units
        steps = _power_of_two(lines.sizes / 256)
        first, segments = len(self._rows[3]), region.size + np.arange(len(lines.curve))
        blocks = [
            self._rows,
            (
                first + np.concatenate([sums.row, lines.curve]),
                np.concatenate([sums.column, segments]),
                np.concatenate([sums.value * units[sums.column] / steps[sums.row], -np.ones(len(segments))]),
                *[lines.anchors / steps] * 2,
            ),
            *self._products(concave, first + len(steps), region.size + len(segments)),
        ]
        row_count, width = sum(len(block[3]) for block in blocks), region.size + len(segments) + len(concave.products)
        for k, binaries in enumerate(roots.values()):
            entries = [row_count + k] * (len(binaries) + 1), [width + k, *binaries], [1.0] + [-1.0] * len(binaries)
            blocks.append((*entries, [-np.inf], [0.0]))
        row, column, value, row_lower, row_upper = map(np.concatenate, zip(*blocks, strict=True))
        gains = [weight * units[j] for (_, j), weight in concave.products.items()]
        cost = np.concatenate(
            [concave.cost * units, lines.slope * steps[lines.curve], gains, lines.excess[list(roots)]]
        )
        lower, upper = (
            np.concatenate([ends / units, moves / steps[lines.curve], np.full(len(gains), far), [share] * len(roots)])
            for ends, moves, far, share in ((box[0], lines.lower, -np.inf, 0), (box[1], lines.upper, np.inf, 1))
        )
        integer = np.zeros(len(cost), dtype=np.int32)
        integer[: region.size] = region.integer & (box[0] < box[1]) & is_whole
        sizes = np.abs(cost[cost != 0])
        scale = float(_power_of_two(min(32 / np.median(sizes), 1e9 / sizes.max()))) if len(sizes) else 1.0
        order = np.argsort(row, kind="stable")
        starts = np.searchsorted(row[order], np.arange(len(row_lower))).astype(np.int32)
        matrix = starts, column[order].astype(np.int32), value[order]
        shape = len(cost), len(row_lower), len(value), int(highspy.MatrixFormat.kRowwise), 1, 0.0
        return (*shape, -cost * scale, lower, upper, row_lower, row_upper, *matrix, integer), scale

    def _products(self, concave: Concave, row: int, column: int) -> list[tuple[Any, ...]]:
        """The two rows that hold each product of a binary `z` and a bounded `x` on the side where it would stray."""
        blocks, bounds = [], self._region.implied_bounds
        for k, ((z, x), weight) in enumerate(concave.products.items()):
            near, far = (end[x] / self._units[x] for end in (bounds if weight > 0 else bounds[::-1]))
            # y <= far z and y <= x - near (1 - z), or the reverse.
            entries = [(0, column + k, 1.0), (0, z, -far), (1, column + k, 1.0)]
            entries += [(1, z, -near - 1.0)] if x == z else [(1, x, -1.0), (1, z, -near)]
            rows, columns, values = map(np.array, zip(*(entry for entry in entries if entry[2]), strict=True))
            sides = np.array([0.0, -near]), np.full(2, math.copysign(math.inf, -weight))
            blocks.append((row + 2 * k + rows, columns, values, *(sides[::-1] if weight > 0 else sides)))
        return blocks


def _power_of_two(value: Any) -> Any:
    return 2.0 ** np.round(np.log2(value))
