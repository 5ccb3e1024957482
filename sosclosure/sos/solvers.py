"""Runs a solver on a conic program. Clarabel and SCS are called directly, any other through cvxpy."""

import os
import sys
import threading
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
from sosclosure.sos.conic import Conic, Point, Status, triangle
from sosclosure.sos.size import prefers_first_order

TOLERANCE = 1e-8
_DIRECT = ("CLARABEL", "SCS")
_SILENCING = threading.RLock()


def solver_name(solver: object) -> str | None:
    """The solver's name in cvxpy's spelling. Raises InputError unless it is installed."""
    if solver is None:
        return None
    name = solver.upper() if isinstance(solver, str) else ""
    if name not in _DIRECT:
        import cvxpy

        if name not in cvxpy.installed_solvers():
            known = ", ".join(cvxpy.installed_solvers())
            raise InputError(f"solver: {solver!r} is not an installed solver; choose from {known}")
    return name


def solve(
    conic: Conic, *, solver: str | None = None, time_limit: float | None = None, tolerance: float = TOLERANCE
) -> Point:
    """One attempt with one solver, on one thread. Whatever goes wrong inside it becomes a status."""
    name = solver_name(solver) or ("SCS" if prefers_first_order(conic.orders) else "CLARABEL")
    numbers = (conic.matrix.data, conic.rhs, conic.objective)
    if (time_limit is not None and time_limit <= 0) or not all(np.isfinite(part).all() for part in numbers):
        return Point("failed")
    if 0 in conic.matrix.shape:
        return _without_solver(conic)
    try:
        with one_thread(name.lower() if name in _DIRECT else "cvxpy"), _silence():
            if name == "CLARABEL":
                status, x, y = _clarabel(conic, time_limit, tolerance)
            elif name == "SCS":
                status, x, y = _scs(conic, time_limit, tolerance)
            else:
                from sosclosure.sos.cvxpy_form import solve_with_cvxpy

                status, x, y = solve_with_cvxpy(conic, name)
    except BaseException as error:
        # A Rust panic arrives as a PanicException, which is no Exception and cannot be imported.
        if isinstance(error, InputError | TimeoutError) or not (
            isinstance(error, Exception) or type(error).__name__ == "PanicException"
        ):
            raise
        return Point("failed", solver=name)
    if status not in ("solved", "inaccurate"):
        return Point(status, None, y if status == "infeasible" else None, name)
    if x is None or not np.isfinite(x).all():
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
    """Both solvers take the moment form, whose linear systems are smaller; x is then their dual."""
    gram = conic.matrix
    return sp.csc_matrix((-gram.data, gram.indices, gram.indptr), shape=gram.shape[::-1])


_CLARABEL: dict[str, Status] = {
    "Solved": "solved",
    "AlmostSolved": "inaccurate",
    "DualInfeasible": "infeasible",
    "AlmostDualInfeasible": "infeasible",
    "PrimalInfeasible": "unbounded",
    "AlmostPrimalInfeasible": "unbounded",
}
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
    cones = [clarabel.ZeroConeT(conic.free), clarabel.NonnegativeConeT(conic.nonnegative)]
    cones += [clarabel.PSDTriangleConeT(order) for order in conic.orders]
    quadratic = sp.csc_matrix((len(conic.rhs), len(conic.rhs)))
    answer = clarabel.DefaultSolver(
        quadratic, conic.rhs, _moment_matrix(conic), -conic.objective, cones, settings
    ).solve()
    stalled = max(answer.r_prim, answer.r_dual) < 1e-3
    status = _CLARABEL.get(str(answer.status), "inaccurate" if stalled else "failed")
    return status, np.array(answer.z), np.array(answer.x)


_SCS: dict[int, Status] = {
    1: "solved",
    2: "inaccurate",
    -1: "infeasible",
    -6: "infeasible",
    -2: "unbounded",
    -7: "unbounded",
}


def _scs(conic: Conic, time_limit: float | None, tolerance: float) -> _Answer:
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
        eps_abs=tolerance,
        eps_rel=tolerance,
        max_iters=5000,
        time_limit_secs=time_limit or 0.0,
    ).solve()
    if answer["info"]["status_val"] == -5:
        raise KeyboardInterrupt
    x = np.empty(len(order))
    x[order] = answer["y"]
    return _SCS.get(answer["info"]["status_val"], "failed"), x, answer["x"]
