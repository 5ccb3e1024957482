"""The package's own interior-point method, as a cvxpy solver."""

import time
from math import inf
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import SvecPSD
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.utilities.psd_utils import TriangleKind

from sosclosure.sos.backend.arithmetic import Floats
from sosclosure.sos.backend.conic import TOLERANCE, stored_scales
from sosclosure.sos.backend.interior import BOLD, Data, Iterate, interior_point

_LARGE = 150


class Schur(ConicSolver):
    """Solves linear and semidefinite programs, with the options `tolerance` and `time_limit`.

    Its work grows with the cube of the number of variables, and far more slowly with the cones' sizes.

    >>> t = cp.Variable()
    >>> problem = cp.Problem(cp.Minimize(t), [cp.bmat([[t, 2], [2, 1]]) >> 0])
    >>> round(float(problem.solve(solver=Schur())), 6)
    4.0
    """

    SUPPORTED_CONSTRAINTS = [*ConicSolver.SUPPORTED_CONSTRAINTS, SvecPSD]
    REQUIRES_CONSTR = True
    PSD_TRIANGLE_KIND = TriangleKind.UPPER
    PSD_SQRT2_SCALING = True

    def name(self) -> str:
        return "SCHUR"

    def import_solver(self) -> None:
        """There is nothing to import."""

    def cite(self, data: Any) -> str:
        return ""

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> dict[str, Any]:
        """cvxpy's problem, minimise c . y with b - A y in the cones, is the dual of the method's."""
        free, entries = data["dims"].zero, data["A"].tocoo()
        orders = (1,) * data["dims"].nonneg + tuple(data["dims"].psd)
        scales = stored_scales(free, orders)
        objective = -data["b"] * scales
        # The method needs a block. A scalar that only costs changes nothing.
        orders, costs = (orders, objective[free:]) if orders else ((1,), -np.ones(1))
        values = -entries.data * scales[entries.row]
        given = Data(entries.col, entries.row, values, data["c"], objective[:free], orders, costs)
        tolerance = solver_opts.get("tolerance", TOLERANCE)
        x, y, error = _best_iterate(given, tolerance, solver_opts.get("time_limit") or inf)
        x = x[: len(scales)] * scales
        rough = cp.OPTIMAL_INACCURATE if error < 1e-4 else cp.SOLVER_ERROR
        return {
            "status": cp.OPTIMAL if error <= max(tolerance, TOLERANCE) else rough,
            "value": data["c"] @ y,
            "primal": y,
            "eq_dual": x[:free],
            "ineq_dual": x[free:],
            "error": error,
        }


def _best_iterate(data: Data, tolerance: float, time_limit: float) -> Iterate:
    """A large program first gets a run with long steps, from a start that suits data of size 1."""
    deadline, found = time.monotonic() + time_limit, []
    if len(data.rhs) >= _LARGE:
        found.append(interior_point(data, Floats(), tolerance, time_limit, size=1.0, pace=BOLD))
    if not found or found[0].error > 10 * max(tolerance, TOLERANCE):
        found.append(interior_point(data, Floats(), tolerance, deadline - time.monotonic()))
    return min(found, key=lambda iterate: iterate.error)
