"""One linear programme that is solved for many objectives."""

import highspy
import numpy as np

from pyomo_games.algebra.forms import Floats
from pyomo_games.engines.highs import new_highs, own_thread_pool

__all__ = ["WarmLP", "own_thread_pool"]


class WarmLP:
    """Each solve starts from the last basis. Use it inside `own_thread_pool`, and recheck what it says."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self._highs = highs = new_highs()
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("simplex_strategy", 0)
        highs.setOptionValue("simplex_scale_strategy", 0)
        highs.setOptionValue("simplex_iteration_limit", 20_000)
        highs.addVars(len(lower), lower, upper)
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        self._columns = np.arange(len(lower), dtype=np.int32)

    def add_rows(self, matrix: Floats, lower: Floats | float, upper: Floats | float) -> None:
        """Add `lower <= matrix x <= upper`, where the matrix covers the first variables."""
        row, column = np.nonzero(np.abs(matrix) > 1e-11)
        starts, sides = np.searchsorted(row, np.arange(len(matrix))), np.zeros(len(matrix))
        self._highs.addRows(len(matrix), sides + lower, sides + upper, len(row), starts, column, matrix[row, column])

    def maximize(self, costs: Floats) -> tuple[Floats, Floats] | None:
        """The optimal point and the rows' duals, or None if HiGHS reports no optimum."""
        highs = self._highs
        highs.changeColsCost(len(costs), self._columns[: len(costs)], costs)
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            highs.clearSolver()
            return None
        solution = highs.getSolution()
        return np.array(solution.col_value), np.array(solution.row_dual)
