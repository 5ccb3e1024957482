"""A process that imports everything once, and then runs one task after another.

It reads pickled tasks from standard input, and answers on standard output.
"""

import gc
import os
import pickle
import pkgutil
import queue
import signal
import sys
import threading
import time
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from typing import IO

import psutil

from sosclosure.sweeps.outcomes import Outcome, ending_text, outcome_of

# What the search imports on first use. Each search is a fresh fork, and would import it again.
_LAZY = (
    "scipy.optimize",
    "z3",
    "highspy",
    "scs._scs_mkl",
    "sosclosure.sos.backend.interfaces",
    "sosclosure.sos.exact.putinar",
    "sosclosure.check.smt",
)
_SOLVERS = ("numpy", "cvxpy")


def main() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    if sys.platform == "linux":
        # The signal then stays pending, and tells how a search ended after `verify` has reaped it.
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGCHLD])
    requests: queue.SimpleQueue[tuple[bytes, bytes]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(os.fdopen(os.dup(0), "rb"), requests), daemon=True).start()
    _preload()
    answer = None
    with suppress(BrokenPipeError):
        while True:
            answers.write(pickle.dumps(answer))
            answers.flush()
            answer = _run(*requests.get())
    os._exit(0)


def _listen(stream: IO[bytes], requests: queue.SimpleQueue[tuple[bytes, bytes]]) -> None:
    """The input ends when the sweep does, even if it was killed."""
    try:
        while True:
            requests.put(pickle.load(stream))
    finally:
        kill(descendants(os.getpid()))
        os._exit(0)


def descendants(pid: int) -> list[psutil.Process]:
    try:
        return list(psutil.Process(pid).children(recursive=True))
    except psutil.Error:
        return []


def kill(processes: list[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.kill()


def _preload() -> None:
    from sosclosure import search
    from sosclosure.sos.backend.solvers import one_thread

    searches = [module.name for module in pkgutil.walk_packages(search.__path__, f"{search.__name__}.")]
    for name in ("sosclosure.api.verify", *_LAZY, *searches):
        # Not every platform has them all. If a task needs one that is missing, its row will say so.
        with suppress(ImportError):
            import_module(name)
    for name in _SOLVERS:
        with one_thread(name):
            pass
    # Otherwise each fork's garbage collector would touch, and so copy, all these pages.
    gc.freeze()


def _run(problem: bytes, settings: bytes) -> Outcome:
    from sosclosure.api.verify import verify

    started = time.perf_counter()
    _last_ending()
    try:
        outcome = outcome_of(verify(pickle.loads(problem), **pickle.loads(settings)))
    except MemoryError:
        return Outcome("memory", "The task ran out of memory.", time.perf_counter() - started)
    except Exception as error:
        message = f"The task raised {type(error).__name__}: {error}"
        return Outcome("crashed", message, time.perf_counter() - started)
    ending = _last_ending()
    if ending is None or outcome.is_decided:
        return outcome
    if ending not in (0, -signal.SIGKILL):
        return replace(outcome, status="crashed", message=f"The search ended with {ending_text(ending)}.")
    # Only a MemoryError or the system's out-of-memory killer ends a search early in these two ways.
    return replace(outcome, status="memory") if outcome.status == "crashed" else outcome


def _last_ending() -> int | None:
    if sys.platform != "linux" or (news := signal.sigtimedwait([signal.SIGCHLD], 0)) is None:
        return None
    if news.si_code in (os.CLD_KILLED, os.CLD_DUMPED):
        return -news.si_status
    return news.si_status if news.si_code == os.CLD_EXITED else None
