"""A time limit on Python code in this process, for work that cannot move to the helper."""

import ctypes
import threading
from collections.abc import Callable
from typing import TypeVar

Value = TypeVar("Value")


class _Overdue(BaseException):
    """No Exception, so that the work's own handlers let it pass."""


def finish_within(seconds: float, work: Callable[[], Value]) -> Value | None:
    """What `work` returns, or None if it had to be stopped. That happens between two steps of Python."""
    thread, lock = ctypes.c_ulong(threading.get_ident()), threading.Lock()

    def interrupt() -> None:
        if lock.acquire(blocking=False):
            ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(_Overdue))

    timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), interrupt)
    try:
        try:
            timer.start()
            return work()
        finally:
            timer.cancel()
            if not lock.acquire(blocking=False):
                # The interruption is on its way, and has to arrive here if it has not yet.
                timer.join()
    except _Overdue:
        return None
