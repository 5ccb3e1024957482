"""Linear programs that grow by rows, and are solved again from the last basis."""

from typing import NamedTuple

import highspy
import numpy as np

from sosclosure.simulation.floats import Floats


class Optimum(NamedTuple):
    values: Floats
    duals: Floats


class LinearProgram:
    """Minimise costs @ v, with low <= v <= high and rows @ v >= bounds."""

    def __init__(self, costs: Floats, low: Floats, high: Floats) -> None:
        self._highs = highspy.Highs()
        for option in (("output_flag", False), ("threads", 1), ("solver", "simplex"), ("presolve", "off")):
            self._highs.setOptionValue(*option)
        self._highs.addVars(len(costs), low, high)
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)

    def require(self, rows: Floats, bound: float | Floats = 0.0) -> None:
        places, columns = np.nonzero(abs(rows) > 1e-9)
        starts = np.searchsorted(places, np.arange(len(rows))).astype(np.int32)
        low, high = np.full(len(rows), bound), np.full(len(rows), np.inf)
        entries = rows[places, columns]
        self._highs.addRows(len(rows), low, high, len(entries), starts, columns.astype(np.int32), entries)

    def solve(self) -> Optimum | None:
        if self._highs.run() == highspy.HighsStatus.kError:
            # HiGHS refuses a number of threads other than the one that its process first used.
            self._highs.setOptionValue("threads", 0)
            self._highs.clearSolver()
            self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        solution = self._highs.getSolution()
        return Optimum(np.array(solution.col_value), abs(np.array(solution.row_dual)))
