"""The main loops of the helper process. Each ends when its input does, so it dies with its parent."""

import ctypes
import gc
import os
import queue
import selectors
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import IO

from sosclosure.runtime.jobs import preload, read_frame, run_job

LONGEST_ORDER = 1 << 16
_PR_SET_PDEATHSIG = 1


def serve_by_forking() -> None:
    """Import what is ordered, and fork for each job. This process has one thread, and runs no job itself.

    An order lists modules. For a job it also carries two sockets: the job's own, and a leash. When the
    caller lets go of the leash the job is killed, and its exit code is sent back.
    """
    orders = socket.socket(fileno=_take(0))
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    selector = selectors.PollSelector()
    selector.register(orders, selectors.EVENT_READ)

    def run(descriptor: int) -> None:
        for key in selector.get_map().values():
            os.close(key.fd)
        with open(descriptor, "rb") as reader, open(descriptor, "wb", closefd=False) as writer:
            if request := read_frame(reader):
                run_job(request, writer)

    while True:
        for key, _ in selector.select():
            if key.fileobj is not orders:
                selector.unregister(key.fd)
                _reap(key.data, key.fd)
                continue
            names, descriptors, *_ = socket.recv_fds(orders, LONGEST_ORDER, 2)
            if not names:
                os._exit(0)
            _preload(names.decode().split())
            if descriptors:
                own, leash = descriptors
                selector.register(leash, selectors.EVENT_READ, fork(run, own))
                os.close(own)


def serve_in_turn() -> None:
    """Where fork is missing or unsafe: run one job after another, until one has to be killed."""
    reader, writer = open(_take(0), "rb"), open(_take(1), "wb")  # noqa: SIM115
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(reader, requests), daemon=True).start()
    _preload(os.environ.pop("SOSCLOSURE_PRELOAD").split())
    while True:
        # Windows cannot remove a folder that a process is in.
        os.chdir(os.path.abspath(os.sep))
        run_job(requests.get(), writer)


def fork(work: Callable[[int], None], descriptor: int) -> int:
    """Call `work(descriptor)` in a copy of this process that dies with it. Returns the copy's id."""
    parent = os.getpid()
    if child := os.fork():
        return child
    try:
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() == parent:
            work(descriptor)
    finally:
        os._exit(0)


def kill(child: int) -> int:
    """End a forked process. Returns its exit code, or minus the number of the signal that ended it."""
    os.kill(child, signal.SIGKILL)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def _reap(child: int, leash: int) -> None:
    code = kill(child)
    with suppress(OSError):
        os.write(leash, str(code).encode())
    os.close(leash)


def _preload(names: Iterable[str]) -> None:
    if missing := [name for name in names if name not in sys.modules]:
        gc.disable()
        preload(missing)
        # Otherwise each job's garbage collector would walk, and so copy, all these pages.
        gc.freeze()
        gc.enable()


def _take(descriptor: int) -> int:
    """Move a standard stream out of the way of whatever a solver reads or prints."""
    moved, nothing = os.dup(descriptor), os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, descriptor)
    os.close(nothing)
    return moved


def _listen(reader: IO[bytes], requests: queue.SimpleQueue[bytes]) -> None:
    while request := read_frame(reader):
        requests.put(request)
    os._exit(0)
