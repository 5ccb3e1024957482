"""`compare`: what each method needs to prove one problem."""

from __future__ import annotations

import copy
import time
from collections.abc import Callable
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from sosclosure.api.check_proof import require_runs
from sosclosure.api.read_options import MAX_DEGREE
from sosclosure.api.verify import verify
from sosclosure.errors import InputError
from sosclosure.model.problem import Problem
from sosclosure.model.system import Temporal
from sosclosure.runtime.quantities import optional_whole_number, seconds
from sosclosure.sos.backend.solvers import solver_name
from sosclosure.sweeps.columns import SIZES, frame
from sosclosure.sweeps.findings import Findings, findings_of

if TYPE_CHECKING:
    import pandas as pd

_METHODS: dict[str, dict[str, Any]] = {
    "closure": {"method": "closure"},
    "barrier (tau=1)": {"method": "barrier", "tau": 1},
    "barrier": {"method": "barrier"},
    "triplet": {"method": "triplet"},
}
_COLUMNS = ("method", "verdict", "degree", *SIZES, "seconds", "status", "message")
# The part of a method's time that its first search may take. The rest is kept for lower degrees.
_FIRST_SHARE = 0.8


def compare(
    problem: Problem,
    *,
    degree: int = 6,
    timeout: float | None = 60,
    solver: str | None = None,
    progress: Callable[[str], None] | None = None,
) -> pd.DataFrame:
    """One row for each method: its verdict, the least degree found, the size of that SDP, and the time.

    The methods are closure certificates, barriers that never increase (tau=1), barriers with a searched
    multiplier, and for LTL and automata the state-triplet method. None may lean on an invariant or on the
    problem's [template].

    degree: the largest total degree to try.
    timeout: seconds for the whole comparison, of which each method gets an equal part. None is no limit.
    solver: as for `verify`.
    progress: called with a line of text before each search.
    """
    require_runs(problem)
    if optional_whole_number("degree", degree, 1, MAX_DEGREE) is None:
        raise InputError(f"degree: must be a whole number from 1 to {MAX_DEGREE}, not None")
    solver = solver_name(solver)
    plain = copy.copy(problem)
    plain.template = {}
    names = [name for name in _METHODS if name != "triplet" or isinstance(problem.spec, Temporal)]
    share = seconds(timeout) / len(names)

    def search(name: str, bound: int, limit: float) -> Findings:
        if progress:
            progress(f"{name}: up to degree {bound}")
        result = verify(
            plain, degree=bound, timeout=limit, engine="sos", narrow=False, solver=solver, **_METHODS[name]
        )
        return findings_of(result)

    return frame([_least(name, search, degree, share) for name in names], _COLUMNS)


def _least(
    name: str, search: Callable[[str, int, float], Findings], bound: int, share: float
) -> dict[str, Any]:
    """Degrees are tried downwards, so that only one search has to fail, and failing is what takes long."""
    deadline = time.monotonic() + share
    best = search(name, bound, share * _FIRST_SHARE)
    status = best.status
    while best.certificate_degree is not None and best.certificate_degree > 1:
        bound = min(bound, best.certificate_degree) - 1
        if bound < 1:
            break
        lower = search(name, bound, max(deadline - time.monotonic(), 1e-3))
        status = lower.status if status == "finished" else status
        if lower.verdict not in ("proved", "refuted", best.verdict):
            break
        best = lower
    sizes = dict.fromkeys(SIZES) if best.certificate is None else {}
    return asdict(best) | sizes | {"method": name, "degree": best.certificate_degree, "status": status}
