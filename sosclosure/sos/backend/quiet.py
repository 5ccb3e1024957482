"""Hides what a solver prints, and nothing that another thread prints."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any


class _Filter:
    """Stands in for sys.stdout, and drops what the muted threads write."""

    def __init__(self) -> None:
        self.stream: Any = None
        self.muted: set[int] = set()

    def write(self, text: str) -> int:
        return len(text) if threading.get_ident() in self.muted else self.stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


# There is one for good, since another thread may still be inside a `print` to it.
_FILTER, _LOCK = _Filter(), threading.Lock()


@contextmanager
def muted_thread() -> Iterator[None]:
    """For solvers that print through Python, as SCS does."""
    with _LOCK:
        if not _FILTER.muted and sys.stdout not in (None, _FILTER):
            _FILTER.stream, sys.stdout = sys.stdout, _FILTER
        _FILTER.muted.add(threading.get_ident())
    try:
        yield
    finally:
        with _LOCK:
            _FILTER.muted.discard(threading.get_ident())
            if not _FILTER.muted and sys.stdout is _FILTER:
                sys.stdout = _FILTER.stream


@contextmanager
def muted_descriptors() -> Iterator[None]:
    """For solvers that write to the file descriptors. Threads share those, so it needs to be alone."""
    with ExitStack() as restore:
        if threading.active_count() == 1:
            sink = restore.enter_context(open(os.devnull, "wb"))
            for descriptor, stream in enumerate((sys.stdout, sys.stderr), 1):
                with suppress(OSError, AttributeError, ValueError):
                    stream.flush()
                    restore.callback(os.close, saved := os.dup(descriptor))
                    restore.callback(os.dup2, saved, descriptor)
                    os.dup2(sink.fileno(), descriptor)
        yield
