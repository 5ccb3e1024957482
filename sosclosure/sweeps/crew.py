"""Starting, watching and replacing worker processes.

They are plain subprocesses. Those of multiprocessing would either run the user's script again, or be
forks of a notebook with all its threads, and none may be started from a dask worker.
"""

import math
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import psutil

from sosclosure.sweeps import worker
from sosclosure.sweeps.outcomes import Outcome, ending_text

# `verify` keeps the time limit itself. This much later, its process is taken to hang too.
GRACE_SECONDS = 15.0
_START_SECONDS = 300.0
_MEMORY_POLL_SECONDS = 0.02
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS")

# Each job's position and outcome, as they finish.
Finishing = Generator[tuple[int, Outcome], None, None]


class Job(NamedTuple):
    """A pickled problem, pickled keywords of `verify`, and the limits in seconds and bytes."""

    problem: bytes
    keywords: bytes
    timeout: float
    memory: int | None


class _Worker:
    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {worker.__name__} import main; main()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ
            | dict.fromkeys(_THREADS, "1")
            | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            # Ctrl-C is for the sweep, and must not look like a crash of its tasks.
            start_new_session=True,
        )
        self._answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._ready = False
        self._searches: list[psutil.Process] = []
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as stream, suppress(Exception):
            while True:
                self._answers.put(pickle.load(stream))
        self._answers.put(EOFError())

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def run(self, job: Job) -> Outcome:
        started = time.monotonic()
        try:
            if not self._ready:
                self._answer(_START_SECONDS)
                self._ready, started = True, time.monotonic()
            return self._watch(job, started + job.timeout + GRACE_SECONDS)
        except queue.Empty:
            self.stop()
            return Outcome("timeout", "The worker hung, and was replaced.", time.monotonic() - started)
        except (EOFError, OSError):
            self.stop()
            message = f"The worker ended with {ending_text(self._process.returncode)}."
            return Outcome("crashed", message, time.monotonic() - started)

    def _answer(self, seconds: float) -> Any:
        answer = self._answers.get(timeout=seconds)
        if isinstance(answer, EOFError):
            raise answer
        return answer

    def _watch(self, job: Job, deadline: float) -> Outcome:
        assert self._process.stdin is not None
        self._process.stdin.write(pickle.dumps((job.problem, job.keywords)))
        self._process.stdin.flush()
        limit, exceeded = job.memory or math.inf, False
        while time.monotonic() < deadline:
            with suppress(queue.Empty):
                outcome: Outcome = self._answer(_MEMORY_POLL_SECONDS if job.memory else 1)
                if exceeded and not outcome.is_decided:
                    message = f"The search passed the memory limit of {limit / 1e6:,.0f} MB."
                    return replace(outcome, status="memory", message=message)
                return outcome
            if job.memory and self._search_memory() > limit:
                worker.kill(self._searches)
                exceeded = True
        raise queue.Empty

    def _search_memory(self) -> int:
        """Resident memory. A limit on address space would count what BLAS only reserves."""
        # Listing the processes is slow, so it is done once for each search.
        self._searches = self._searches or worker.descendants(self._process.pid)
        try:
            return sum(process.memory_info().rss for process in self._searches)
        except psutil.Error:
            self._searches = []
            return 0

    def stop(self) -> None:
        if self.is_alive:
            searches = worker.descendants(self._process.pid)
            self._process.kill()
            worker.kill(searches)
        self._process.wait()
        assert self._process.stdin is not None
        with suppress(OSError):
            self._process.stdin.close()


class Crew:
    """As many workers as there are threads calling `run` at once."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[_Worker] = []
        self._busy: list[_Worker] = []
        self._closed = False

    def run(self, job: Job) -> Outcome:
        with self._lock:
            if self._closed:
                raise RuntimeError("the sweep has ended")
            while self._idle and not self._idle[-1].is_alive:
                self._idle.pop().stop()
            chosen = self._idle.pop() if self._idle else _Worker()
            self._busy.append(chosen)
        try:
            return chosen.run(job)
        finally:
            with self._lock:
                self._busy.remove(chosen)
                self._idle.append(chosen)

    def dismiss_idle(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop().stop()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for one in [*self._busy, *self._idle]:
                one.stop()


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(workers: int, jobs: Sequence[Job]) -> Finishing:
    crew, threads = Crew(), ThreadPoolExecutor(workers)
    try:
        positions = {threads.submit(crew.run, job): position for position, job in enumerate(jobs)}
        for future in as_completed(positions):
            yield positions[future], future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        crew.close()
