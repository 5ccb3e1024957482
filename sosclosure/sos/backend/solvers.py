"""Runs a solver on a conic program. Clarabel, SCS and our own are called directly, others through cvxpy."""

import os
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from itertools import accumulate

import numpy as np
import scipy.sparse as sp
from threadpoolctl import ThreadpoolController

from sosclosure.errors import InputError
from sosclosure.sos.backend.arithmetic import Floats
from sosclosure.sos.backend.conic import Conic, Point, Status, triangle
from sosclosure.sos.backend.interior import Data, interior_point
from sosclosure.sos.backend.size import Attempt, attempt_with, attempts, refuse_if_too_large, size_of

TOLERANCE = 1e-8
_DIRECT = {"CLARABEL": "clarabel", "SCS": "scs", "SCHUR": "numpy"}
_LARGEST_IN_GRAM_FORM = 6
_CHEAP_RETRY = 0.5
_SILENCING = threading.RLock()


def solver_name(solver: object) -> str | None:
    """The solver's name in cvxpy's spelling. Raises InputError unless it is installed."""
    if solver is None:
        return None
    name = solver.upper() if isinstance(solver, str) else ""
    if name != "SCHUR":
        import cvxpy

        if name not in cvxpy.installed_solvers():
            known = ", ".join(["SCHUR", *cvxpy.installed_solvers()])
            raise InputError(f"solver: {solver!r} is not an installed solver; choose from {known}")
    return name


def solve(
    conic: Conic, *, solver: str | None = None, time_limit: float | None = None, tolerance: float = TOLERANCE
) -> Point:
    """Solves on one thread. A solver that is named runs through cvxpy.

    Otherwise they are chosen by size, tried in turn, and handed the matrices directly.

    The interior-point solvers aim at `tolerance`. SCS never aims below the default.
    """
    name = solver_name(solver)
    if not all(np.isfinite(part).all() for part in (conic.matrix.data, conic.rhs, conic.objective)):
        return Point("failed")
    if 0 in conic.matrix.shape:
        return _without_solver(conic)
    shape = (conic.free + conic.nonnegative, conic.orders, len(conic.rhs))
    if name is None:
        plan = attempts(*shape)
    else:
        plan = [attempt_with(name, *shape)]
        refuse_if_too_large(size_of(*shape), plan[0].memory if name in _DIRECT else None)
    start, best = time.monotonic(), Point("failed")
    for attempt in plan:
        left = None if time_limit is None else time_limit - (time.monotonic() - start)
        if left is not None and left <= 0:
            break
        worthwhile = (
            tolerance < TOLERANCE and attempt.cost < _CHEAP_RETRY and conic.error(best) > TOLERANCE / 10
        )
        if best.x is not None and best.solver != "SCS" and not worthwhile:
            break
        point = _run(conic, attempt, left, tolerance, by_cvxpy=name not in (None, "SCHUR"))
        unreliable = best.x is None or (best.solver == "SCS" and point.x is None)
        if point.status != "failed" and (unreliable or conic.error(point) < conic.error(best)):
            best = point
        if best.status not in ("failed", "inaccurate") or (best.solver == "SCS" and _is_close(conic, best)):
            break
    return best


def _is_close(conic: Conic, point: Point) -> bool:
    """Whether all the residuals together are small beside the objective."""
    total = np.abs(conic.matrix @ point.x - conic.rhs).sum() + conic.error(point)
    return bool(total <= 3e-6 * abs(conic.objective @ point.x))


def _run(conic: Conic, attempt: Attempt, time_limit: float | None, tolerance: float, by_cvxpy: bool) -> Point:
    """Whatever goes wrong inside the solver becomes a status."""
    name = attempt.solver
    try:
        with one_thread(_DIRECT.get(name, "cvxpy")), _silence():
            if by_cvxpy:
                from sosclosure.sos.backend.cvxpy_form import solve_with_cvxpy

                status, x, y = solve_with_cvxpy(conic, name, time_limit, tolerance)
            elif name == "CLARABEL":
                status, x, y = _clarabel(conic, time_limit, tolerance)
            elif name == "SCS":
                status, x, y = _scs(conic, time_limit, tolerance, attempt.iterations)
            else:
                status, x, y = _schur(conic, time_limit, tolerance if attempt.cost < 0.2 else TOLERANCE / 10)
    except BaseException as error:
        # A Rust panic arrives as a PanicException, which is no Exception and cannot be imported.
        if isinstance(error, InputError | TimeoutError) or not (
            isinstance(error, Exception) or type(error).__name__ == "PanicException"
        ):
            raise
        return Point("failed", solver=name)
    if status not in ("solved", "inaccurate"):
        return Point(status, None, y if status == "infeasible" else None, name)
    if x is None or y is None or not (np.isfinite(x).all() and np.isfinite(y).all()):
        return Point("failed", solver=name)
    return Point(status, x, y, name)


def _without_solver(conic: Conic) -> Point:
    if conic.rhs.any():
        return Point("infeasible", None, -conic.rhs)
    if conic.objective.any():
        return Point("unbounded")
    return Point("solved", np.zeros(len(conic.objective)), np.zeros(len(conic.rhs)))


@cache
def _thread_pools(module: str) -> ThreadpoolController:
    import_module("scipy.linalg")
    import_module(module)
    return ThreadpoolController()


@contextmanager
def one_thread(module: str = "numpy") -> Iterator[None]:
    with _thread_pools(module).limit(limits=1):
        yield


@contextmanager
def _silence() -> Iterator[None]:
    """Solvers report their panics and numerical trouble straight to the file descriptors."""
    with _SILENCING, warnings.catch_warnings(), open(os.devnull, "wb") as sink:
        warnings.simplefilter("ignore")
        streams, saved = (sys.stdout, sys.stderr), {}
        try:
            for descriptor, stream in enumerate(streams, 1):
                with suppress(OSError, AttributeError, ValueError):
                    stream.flush()
                    saved[descriptor] = os.dup(descriptor)
                    os.dup2(sink.fileno(), descriptor)
            with open(os.devnull, "w") as sys.stdout:
                yield
        finally:
            sys.stdout = streams[0]
            for descriptor, copy in saved.items():
                os.dup2(copy, descriptor)
                os.close(copy)


def _moment_matrix(conic: Conic) -> sp.csc_matrix:
    """In the moment form, the solver's variables are y and its dual variables are x."""
    gram = conic.matrix
    return sp.csc_matrix((-gram.data, gram.indices, gram.indptr), shape=gram.shape[::-1])


_CLARABEL: dict[str, Status] = {
    "Solved": "solved",
    "PrimalInfeasible": "infeasible",
    "DualInfeasible": "unbounded",
}
_DUAL: dict[Status, Status] = {"infeasible": "unbounded", "unbounded": "infeasible"}
_Answer = tuple[Status, np.ndarray | None, np.ndarray | None]


def _clarabel(conic: Conic, time_limit: float | None, tolerance: float) -> _Answer:
    import clarabel

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.chordal_decomposition_enable = False
    settings.presolve_enable = False
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tolerance
    if time_limit is not None:
        settings.time_limit = time_limit
    cones = [clarabel.NonnegativeConeT(conic.nonnegative), *map(clarabel.PSDTriangleConeT, conic.orders)]
    height, width = conic.matrix.shape
    # The Gram form meets the tolerance more often, but its linear systems are larger.
    gram_form = max(conic.orders, default=0) <= _LARGEST_IN_GRAM_FORM
    if gram_form:
        inside = width - conic.free
        membership = sp.csr_array(
            (-np.ones(inside), np.arange(conic.free, width), np.arange(inside + 1)), shape=(inside, width)
        )
        matrix = sp.csc_matrix(sp.vstack([conic.matrix, membership], format="csr"))
        cost, offset, zeros = -conic.objective, np.concatenate([conic.rhs, np.zeros(inside)]), height
    else:
        matrix, cost, offset, zeros = _moment_matrix(conic), conic.rhs, -conic.objective, conic.free
    quadratic = sp.csc_matrix((len(cost), len(cost)))
    cones.insert(0, clarabel.ZeroConeT(zeros))
    answer = clarabel.DefaultSolver(quadratic, cost, matrix, offset, cones, settings).solve()
    close = max(answer.r_prim, answer.r_dual) < 1e-3
    status = _CLARABEL.get(str(answer.status).replace("Almost", ""), "inaccurate" if close else "failed")
    if str(answer.status) == "AlmostSolved":
        status = "inaccurate"
    if gram_form:
        return status, np.array(answer.x), np.array(answer.z[:height])
    return _DUAL.get(status, status), np.array(answer.z), np.array(answer.x)


def _schur(conic: Conic, time_limit: float | None, tolerance: float) -> _Answer:
    orders = (1,) * conic.nonnegative + conic.orders
    if not orders:
        return _clarabel(conic, time_limit, tolerance)
    entries, scales = conic.matrix.tocoo(), conic.scales()
    values = entries.data * scales[entries.col]
    data = Data(entries.row, entries.col, values, conic.rhs, conic.objective[: conic.free], orders)
    x, y, error = interior_point(data, Floats(), tolerance, time_limit)
    return "solved" if error <= TOLERANCE else "inaccurate" if error < 1e-4 else "failed", x * scales, y


_SCS: dict[int, Status] = {
    1: "solved",
    2: "inaccurate",
    -1: "infeasible",
    -2: "unbounded",
}


def _scs(conic: Conic, time_limit: float | None, tolerance: float, iterations: int) -> _Answer:
    import scs

    # SCS stores the lower triangle by columns.
    starts = accumulate((n * (n + 1) // 2 for n in conic.orders), initial=conic.free + conic.nonnegative)
    pieces = [np.arange(conic.free + conic.nonnegative)]
    pieces += [at + np.lexsort(triangle(n)[:2]) for n, at in zip(conic.orders, starts, strict=False)]
    order = np.concatenate(pieces)
    data = {"A": _moment_matrix(conic)[order].sorted_indices(), "b": -conic.objective[order], "c": conic.rhs}
    cones = {"z": conic.free, "l": conic.nonnegative, "s": list(conic.orders)}
    answer = scs.SCS(
        data,
        cones,
        verbose=False,
        eps_abs=max(tolerance, TOLERANCE),
        eps_rel=max(tolerance, TOLERANCE),
        max_iters=max(iterations, 100),
        time_limit_secs=time_limit or 0.0,
    ).solve()
    if answer["info"]["status_val"] == -5:
        raise KeyboardInterrupt
    x = np.empty(len(order))
    x[order] = answer["y"]
    return _SCS.get(answer["info"]["status_val"], "failed"), x, answer["x"]
