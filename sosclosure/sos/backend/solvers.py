"""Chooses the solvers for a conic program, and runs them. cvxpy is imported when the first is needed."""

import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module

import numpy as np
from threadpoolctl import ThreadpoolController

from sosclosure.errors import InputError, LimitError
from sosclosure.runtime.isolation import in_helper
from sosclosure.sos.backend.conic import TOLERANCE, Conic, Point
from sosclosure.sos.backend.size import Attempt, attempt_with, attempts, refuse_if_too_large, size_of

_CHEAP_RETRY = 0.5


def _warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=2)


@dataclass
class Session:
    """What holds for all the programs of one call by the user. `failures` are in the solvers' own words."""

    solver: str | None = None
    report: Callable[[str], None] = _warn
    failures: list[str] = field(default_factory=list)


_SESSION: ContextVar[Session | None] = ContextVar("session", default=None)


@contextmanager
def solving(solver: str | None, report: Callable[[str], None] = _warn) -> Iterator[Session]:
    """Within this, every program goes to `solver`, on one thread, and `report` is told of each crash."""
    token = _SESSION.set(session := Session(solver, report))
    try:
        with one_thread():
            yield session
    finally:
        _SESSION.reset(token)


def solver_name(solver: object) -> str | None:
    """The solver's name in cvxpy's spelling. Raises InputError unless it is installed."""
    if solver is None:
        return None
    name = solver.upper() if isinstance(solver, str) else ""
    if name not in ("SCHUR", "CLARABEL", "SCS") and name not in _installed():
        known = ", ".join(["SCHUR", *_installed()])
        raise InputError(f"solver: {solver!r} is not an installed solver; choose from {known}")
    return name


@cache
def _installed() -> list[str]:
    import cvxpy

    return cvxpy.installed_solvers()


def solve(
    conic: Conic, *, solver: str | None = None, time_limit: float | None = None, tolerance: float = TOLERANCE
) -> Point:
    """Solves on one thread, with the solver that is named here or by `solving`, and with no other.

    If none is, they are chosen by size and tried in turn. The interior-point solvers aim at `tolerance`.
    SCS never aims below the default. Raises InputError if a named solver cannot run.
    """
    session = _SESSION.get() or Session()
    name = solver_name(solver) or session.solver
    if not all(np.isfinite(part).all() for part in (conic.matrix.data, conic.rhs, conic.objective)):
        return Point("failed", message="a coefficient is beyond the range of floats")
    if 0 in conic.matrix.shape:
        return _without_solver(conic)
    shape = (conic.free + conic.nonnegative, conic.orders, len(conic.rhs))
    plan = attempts(*shape) if name is None else [attempt_with(name, *shape)]
    refuse_if_too_large(
        size_of(*shape), plan[0].memory if name in (None, "CLARABEL", "SCS", "SCHUR") else None
    )
    start, best = time.monotonic(), Point("failed", message="the time limit was reached")
    for attempt in plan:
        left = None if time_limit is None else time_limit - (time.monotonic() - start)
        if left is not None and left <= 0:
            break
        worthwhile = (
            tolerance < TOLERANCE and attempt.cost < _CHEAP_RETRY and conic.error(best) > TOLERANCE / 10
        )
        if best.x is not None and best.solver != "SCS" and not worthwhile:
            break
        point = _run(conic, attempt, left, tolerance, session, named=name is not None)
        unreliable = best.x is None or (best.solver == "SCS" and point.x is None)
        if not best.solver or (
            point.status != "failed" and (unreliable or conic.error(point) < conic.error(best))
        ):
            best = point
        if best.status not in ("failed", "inaccurate") or (best.solver == "SCS" and _is_close(conic, best)):
            break
    if best.status == "failed" and best.solver:
        session.failures.append(f"{best.solver} failed: {best.message}")
    return best


def _is_close(conic: Conic, point: Point) -> bool:
    """Whether all the residuals together are small beside the objective."""
    total = np.abs(conic.matrix @ point.x - conic.rhs).sum() + conic.error(point)
    return bool(total <= 3e-6 * abs(conic.objective @ point.x))


def _run(
    conic: Conic, attempt: Attempt, time_limit: float | None, tolerance: float, session: Session, named: bool
) -> Point:
    """A crash is reported, and becomes a status."""
    from sosclosure.sos.backend.interfaces import solve_with_cvxpy

    name = attempt.solver
    try:
        with one_thread("cvxpy"):
            return solve_with_cvxpy(conic, attempt, time_limit, tolerance)
    except TimeoutError:
        raise
    except MemoryError:
        raise LimitError(f"{name} ran out of memory; lower the degree, or allow more memory") from None
    except BaseException as error:
        # Numerical trouble makes Clarabel panic. That is no Exception, and its class cannot be imported.
        panic = type(error).__name__ == "PanicException"
        if not panic and not isinstance(error, Exception):
            raise
        said = str(error) or type(error).__name__
        if named and not panic:
            raise InputError(f"solver: {name} could not run: {said}") from error
        session.report(f"{name} crashed on one program{'' if named else ', so others were tried'}: {said}")
        return Point("failed", solver=name, message=said)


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
    with nullcontext() if in_helper() else _thread_pools(module).limit(limits=1):
        yield
