"""One sweep at a time on a results file. The system frees the lock if its holder is killed."""

import os
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sosclosure.errors import InputError, InputWarning

_RETRY_SECONDS = 0.2


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """The lock is a file of its own, because the results file is sometimes replaced."""
    lock = path.with_name(f".{path.name}.lock")
    try:
        if (descriptor := _acquire(lock)) is None:
            warnings.warn(f"{path}: waiting for another sweep that is using it", InputWarning, stacklevel=2)
        while descriptor is None:
            time.sleep(_RETRY_SECONDS)
            descriptor = _acquire(lock)
    except OSError as error:
        raise InputError(f"{path}: cannot be locked for writing: {error.strerror}") from None
    try:
        yield
    finally:
        with suppress(OSError):
            lock.unlink()
        os.close(descriptor)


if sys.platform == "win32":

    def _acquire(lock: Path) -> int | None:
        try:
            return os.open(lock, os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)
        except FileExistsError:
            return None

else:
    import fcntl

    def _acquire(lock: Path) -> int | None:
        descriptor = os.open(lock, os.O_CREAT | os.O_RDWR, 0o666)
        with suppress(BlockingIOError, FileNotFoundError):
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The last holder may have removed the file since it was opened.
            if os.path.samestat(os.fstat(descriptor), os.stat(lock)):
                return descriptor
        os.close(descriptor)
        return None
