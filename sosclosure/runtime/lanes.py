"""Using a second core, with results that do not depend on whether there is one."""

import os
import pickle
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from math import inf
from typing import Any, Generic, TypeVar

from sosclosure.runtime import helpers
from sosclosure.runtime.jobs import Job, read_frame, write_frame
from sosclosure.runtime.serving import fork, kill

Item = TypeVar("Item")


class Lane(Generic[Item]):
    """An iterator whose items are worked out ahead on another core, if a job has one to spare.

        with Lane(falsify(system, effort) for effort in range(3)) as findings:
            ...  # other work
            first = next(findings)

    Otherwise each item is worked out when it is asked for. For the two to agree, `items` must neither
    change anything that the rest of the job reads, nor read anything that it changes. Only the items
    have to pickle, and a lane may use the job's `send`. Open it early: a process that a solver has
    given threads cannot fork.

    A fork slows a short job down. With a `delay`, the lane opens at the first `nudge` after the job has
    used that many more seconds.
    """

    def __init__(self, items: Iterable[Item], delay: float = 0.0) -> None:
        self._items: Iterator[Item] = iter(items)
        self._child, self._taken = 0, 0
        self._job, self._due = Job.current, time.process_time() + delay
        self.nudge()

    def nudge(self) -> None:
        """Move the items that are left to another core, if the delay is over."""
        if time.process_time() < self._due:
            return
        self._due = inf
        if self._job is not None and self._job.cores > 1 and _can_fork():
            with suppress(OSError):
                self._start(self._job)

    def _start(self, job: Job) -> None:
        job.share()
        reading, writing = os.pipe()
        self._reader = open(reading, "rb")  # noqa: SIM115
        try:
            self._child = fork(self._run_ahead, writing)
        finally:
            os.close(writing)
        job.cores -= 1

    def _run_ahead(self, descriptor: int) -> None:
        assert self._job is not None
        self._job.cores = 1
        with open(descriptor, "wb") as writer, self._job.starting_over():
            for item in self._items:
                write_frame(writer, pickle.dumps([item]))
            write_frame(writer, pickle.dumps([]))

    @property
    def is_parallel(self) -> bool:
        return bool(self._child)

    def __iter__(self) -> "Lane[Item]":
        return self

    def __next__(self) -> Item:
        if not self._child:
            return next(self._items)
        if (frame := read_frame(self._reader)) is None:
            # The lane raised or died. Going over its work here gives the item, or the error in its place.
            self._stop()
            for _ in range(self._taken):
                next(self._items)
            return next(self._items)
        for item in pickle.loads(frame):
            self._taken += 1
            return item  # type: ignore[no-any-return]
        self.close()
        raise StopIteration

    def _stop(self) -> None:
        if self._child and self._job is not None:
            with self._job.turn():
                kill(self._child)
            self._reader.close()
            self._child = 0
            self._job.cores += 1

    def close(self) -> None:
        """Give the core back, and drop the items that are left."""
        self._stop()
        self._items, self._due = iter(()), inf

    def __enter__(self) -> "Lane[Item]":
        return self

    def __exit__(self, *_: Any) -> None:
        self.close()


def _can_fork() -> bool:
    with suppress(OSError):
        return helpers.CAN_FORK and len(os.listdir("/proc/self/task")) == 1
    return False
