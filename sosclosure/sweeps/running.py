"""`sweep`: many runs of `verify`, as one table."""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from functools import partial
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from tqdm import tqdm

from sosclosure.errors import InputError
from sosclosure.model.problem import Problem
from sosclosure.runtime.isolation import available_cores
from sosclosure.runtime.quantities import optional_whole_number, seconds
from sosclosure.sweeps import axes
from sosclosure.sweeps.cluster import connected, run_on_cluster
from sosclosure.sweeps.columns import FORMAT, Row, frame, header
from sosclosure.sweeps.jobs import Finishing, Job, run_locally
from sosclosure.sweeps.naming import file_cell, labels
from sosclosure.sweeps.resuming import sort_out
from sosclosure.sweeps.store import opened, results_path
from sosclosure.sweeps.tasks import plan, tasks_of

if TYPE_CHECKING:
    import pandas as pd

MAX_WORKERS = 1024
_Source = Problem | str | os.PathLike[str]


def sweep(
    problems: _Source | Iterable[_Source],
    *,
    methods: str | Iterable[str] = "closure",
    degrees: int | str | Iterable[int | str | None] | None = None,
    tau: Any = None,
    solvers: str | Iterable[str | None] | None = None,
    engines: str | Iterable[str] = "auto",
    define: Mapping[Any, Any] | None = None,
    narrow: bool | None = None,
    timeout: float | None = 60,
    memory: int | str | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Run `verify` for every combination of the values given, in parallel. Returns one row for each.

    problems: Problems and paths of problem files.
    methods, degrees, tau, solvers, engines: one value of that keyword of `verify`, a list of them, or text
        such as "closure,barrier" and "1-4". None leaves the choice to the search.
    define: a list of values for each of some [define] names.
    narrow: as for `verify`. False gives all methods the same freedom.
    timeout, memory: each task's limits, in seconds and as bytes or text such as "2GB". None is no limit.
    out: a CSV file that gets each row as it finishes. Tasks that it already has are not run again.
    workers: how many tasks run at once on this machine. The default is one for each core.
    client: a dask Client, or the address of a scheduler, to run the tasks on instead.
    progress: whether to show a bar on standard error.
    """
    limit, size, path = seconds(timeout), axes.memory_bytes(memory), results_path(out)
    workers = optional_whole_number("workers", workers, 1, MAX_WORKERS)
    if workers and client is not None:
        raise InputError("workers: is for a sweep on this machine; a cluster uses all the workers it has")
    choices = {
        "method": axes.values("methods", methods),
        "degree": axes.degrees(degrees),
        "tau": axes.taus(tau),
        "solver": axes.optional_values("solvers", solvers),
        "engine": axes.values("engines", engines),
        "narrow": [narrow],
    }
    subjects, settings = plan(problems, axes.parameters(define), choices)
    shared = {
        "timeout": repr(limit).removesuffix(".0") if limit < math.inf else "",
        "memory": str(size or ""),
        "version": version("sosclosure"),
        "format": FORMAT,
    }
    with _runner(workers, client) as run, opened(path) as store:
        tasks = [
            task
            for subject, label in zip(subjects, labels(subjects, store.rows, store.folder), strict=True)
            for task in tasks_of(subject, label, file_cell(subject, store.folder), settings)
        ]
        rows, dropped = sort_out(store.rows, tasks, shared)
        waiting = [task for task in tasks if task.key not in rows]
        jobs = [Job(task.problem, task.keywords, limit, size) for task in waiting]
        store.keep(list(rows.values()), dropped, list(tasks[0].cells))
        verdicts = Counter(rows[task.key]["verdict"] for task in tasks if task.key in rows)
        bar = tqdm(total=len(tasks), initial=verdicts.total(), unit="task", disable=not progress)
        with bar, closing(run(jobs)) as finishing:
            for position, findings in finishing:
                task = waiting[position]
                row: Row = task.cells | findings.cells() | shared
                store.append(row)
                rows[task.key] = row
                verdicts[findings.verdict] += 1
                bar.set_postfix(verdicts, refresh=False)
                bar.update()
    columns = [name for name in header(tasks[0].cells) if name not in ("task", "format")]
    return frame([rows[task.key] for task in tasks], columns)


@contextmanager
def _runner(workers: int | None, client: Any) -> Iterator[Callable[[Sequence[Job]], Finishing]]:
    if client is None:
        yield partial(run_locally, workers or available_cores())
    else:
        with connected(client) as connection:
            yield partial(run_on_cluster, connection)
