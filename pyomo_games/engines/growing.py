"""A linear programme that gains rows and columns between solves."""

from dataclasses import dataclass

import highspy
import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats, Ints
from pyomo_games.engines.highs import new_highs, run

#: Some entries of a matrix: their rows, their columns and their values.
Entries = tuple[Ints, Ints, Floats]


@dataclass(frozen=True)
class Vertex:
    """An optimal point, and the rate at which the optimum rises with each row's bound."""

    x: Floats
    duals: Floats


class GrowingLP:
    """Maximises, each time from the last basis. Recheck what it says."""

    def __init__(self) -> None:
        self._highs = highs = new_highs()
        for option in ("primal_feasibility_tolerance", "dual_feasibility_tolerance"):
            highs.setOptionValue(option, 1e-9)
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("simplex_strategy", 0)
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        self._is_whole = True

    def add_columns(self, costs: Floats, lower: Floats | float, upper: Floats | float, entries: Entries | None) -> None:
        """Add variables. Their entries count the new columns from 0."""
        row, column, value = entries or (np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64), np.zeros(0))
        sides = np.zeros(len(costs))
        self._note(
            self._highs.addCols(
                len(costs), costs, sides + lower, sides + upper, *_packed(column, row, value, len(costs))
            )
        )

    def add_rows(self, lower: Floats, upper: Floats | float, entries: Entries) -> None:
        """Add constraints. Their entries count the new rows from 0."""
        self._note(self._highs.addRows(len(lower), lower, np.zeros(len(lower)) + upper, *_packed(*entries, len(lower))))

    def _note(self, status: object) -> None:
        self._is_whole &= status != highspy.HighsStatus.kError

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        """Change some coefficients of the objective."""
        self._highs.changeColsCost(len(columns), columns.astype(np.int32), costs)

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        """Change some variables' bounds."""
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def maximize(self, clock: Clock) -> Vertex | None:
        """The optimum, or None if HiGHS reports none, also when it starts afresh."""
        for _ in range(2 * self._is_whole):
            if run(self._highs, clock) == highspy.HighsModelStatus.kOptimal:
                solution = self._highs.getSolution()
                return Vertex(np.array(solution.col_value), np.array(solution.row_dual))
            self._highs.clearSolver()
        return None


def _packed(major: Ints, minor: Ints, value: Floats, count: int) -> tuple[int, Ints, Ints, Floats]:
    kept = np.flatnonzero(np.abs(value) > 1e-12)
    order = kept[np.argsort(major[kept], kind="stable")]
    return len(order), np.searchsorted(major[order], np.arange(count)), minor[order], value[order]
