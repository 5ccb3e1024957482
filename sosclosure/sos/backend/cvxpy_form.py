"""A conic program as a cvxpy problem, for other solvers and for users who want to change it."""

from collections import Counter
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from sosclosure.errors import InputError
from sosclosure.sos.backend.conic import Conic, Status, triangle

_MANY = 20
_STATUS: dict[str, Status] = {
    cp.OPTIMAL: "solved",
    cp.OPTIMAL_INACCURATE: "inaccurate",
    cp.INFEASIBLE: "infeasible",
    cp.INFEASIBLE_INACCURATE: "infeasible",
    cp.UNBOUNDED: "unbounded",
    cp.UNBOUNDED_INACCURATE: "unbounded",
}


def gram_constraints(conic: Conic, x: Any) -> list[Any]:
    """The equations, then the cones. Many blocks of one order share a constraint, which compiles faster."""
    width = conic.matrix.shape[1]
    constraints = (
        [conic.matrix @ x == conic.rhs] if width and len(conic.rhs) else [0 * x[0] == b for b in conic.rhs]
    )
    start = conic.free + conic.nonnegative
    if conic.nonnegative:
        constraints.append(x[conic.free : start] >= 0)
    for order, copies in Counter(conic.orders).items():
        rows, columns, scale = triangle(order)
        stored = np.empty((order, order), int)
        stored[rows, columns] = stored[columns, rows] = np.arange(len(rows))
        places = (start + len(rows) * np.arange(copies)[:, None] + stored.ravel()).ravel()
        weights = np.tile(1 / scale[stored.ravel()], copies)
        pick = sp.csr_array((weights, (np.arange(len(places)), places)), shape=(len(places), x.size))
        if copies >= _MANY:
            constraints.append(cp.PSD(cp.reshape(pick @ x, (copies, order, order), order="C")))
        else:
            singles = (pick[k * order**2 : (k + 1) * order**2] @ x for k in range(copies))
            constraints += [cp.PSD(cp.reshape(single, (order, order), order="C")) for single in singles]
        start += copies * len(rows)
    return constraints


def _settings(solver: str, time_limit: float | None, tolerance: float) -> dict[str, float]:
    if solver == cp.CLARABEL:
        tolerances = dict.fromkeys(("tol_feas", "tol_gap_abs", "tol_gap_rel"), tolerance)
        return tolerances | {"max_threads": 1, "time_limit": time_limit or np.inf}
    if solver == cp.SCS:
        return {"eps_abs": 1e-8, "eps_rel": 1e-8, "max_iters": 20_000, "time_limit_secs": time_limit or 0}
    return {}


def solve_with_cvxpy(
    conic: Conic, solver: str, time_limit: float | None, tolerance: float
) -> tuple[Status, np.ndarray | None, np.ndarray | None]:
    x = cp.Variable(len(conic.objective))
    problem = cp.Problem(cp.Maximize(conic.objective @ x), gram_constraints(conic, x))
    try:
        problem.get_problem_data(solver)
    except cp.SolverError:
        raise InputError(f"solver: {solver} cannot solve semidefinite programs; try CLARABEL") from None
    problem.solve(solver=solver, **_settings(solver, time_limit, tolerance))
    return _STATUS.get(problem.status, "failed"), x.value, problem.constraints[0].dual_value
