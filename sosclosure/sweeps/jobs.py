"""Running a sweep's tasks. Each has a thread here, which waits while the helper process does the work."""

import threading
import time
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from typing import Any, NamedTuple

from sosclosure.api.verify import verify
from sosclosure.model.problem import Problem
from sosclosure.runtime.isolation import Share, within
from sosclosure.sweeps.findings import Findings, findings_of

# Each job's position and findings, as they finish.
Finishing = Generator[tuple[int, Findings], None, None]


class Job(NamedTuple):
    """Keywords of `verify`, and the limits in seconds and bytes. A worker needs no file besides."""

    problem: Problem
    keywords: dict[str, Any]
    timeout: float
    memory: int | None


def run_job(job: Job, cancelled: threading.Event) -> Findings:
    """Whatever goes wrong costs this task's row only."""
    started = time.perf_counter()
    try:
        with within(Share(job.memory, cores=1, cancelled=cancelled)):
            return findings_of(verify(job.problem, timeout=job.timeout, **job.keywords))
    except CancelledError:
        raise
    except Exception as error:
        message = f"The task raised {type(error).__name__}: {error}"
        return Findings("crashed", message, time.perf_counter() - started)


def run_locally(workers: int, jobs: Sequence[Job]) -> Finishing:
    cancelled, threads = threading.Event(), ThreadPoolExecutor(workers)
    try:
        positions = {threads.submit(run_job, job, cancelled): position for position, job in enumerate(jobs)}
        for future in as_completed(positions):
            yield positions[future], future.result()
    finally:
        cancelled.set()
        threads.shutdown(cancel_futures=True)
