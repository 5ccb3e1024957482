"""Running a function in a process of its own, so that a deadline holds even inside a solver."""

import ctypes
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable
from typing import IO, Any, Literal, NamedTuple

from sosclosure.errors import InputError

Send = Callable[[Any], None]
Ending = Literal["finished", "timeout", "killed"]

# Elsewhere fork is missing or unsafe, and each call pays for the imports again.
CAN_FORK = sys.platform == "linux"
_PR_SET_PDEATHSIG = 1


class _End(NamedTuple):
    error: BaseException | None


def run_isolated(work: Callable[[Send], None], limit: float, receive: Send) -> Ending:
    """Call `work(send)` in another process, and `receive` here for all that it sends.

    An exception in `work` is raised here. "killed" means that the process died, as it does when memory
    runs out.
    """
    deadline = time.monotonic() + limit
    stream, stop = _fork(work) if CAN_FORK else _spawn(work)
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    reader = threading.Thread(target=_read, args=(stream, inbox), daemon=True)
    reader.start()
    try:
        while (left := deadline - time.monotonic()) > 0:
            try:
                message = inbox.get(timeout=min(left, 3600))
            except queue.Empty:
                continue
            if not isinstance(message, _End):
                receive(message)
            elif message.error is None:
                return "finished"
            elif isinstance(message.error, EOFError | MemoryError):
                return "killed"
            else:
                raise message.error
        return "timeout"
    finally:
        stop()
        reader.join(1)


def _read(stream: IO[bytes], inbox: queue.SimpleQueue[Any]) -> None:
    with stream:
        try:
            while True:
                inbox.put(pickle.load(stream))
        except Exception as error:
            inbox.put(_End(EOFError() if isinstance(error, pickle.UnpicklingError) else error))


def _serve(work: Callable[[Send], None], stream: IO[bytes]) -> None:
    def send(message: Any) -> None:
        stream.write(pickle.dumps(message))
        stream.flush()

    # Whatever a solver prints must not end up in the caller's JSON.
    os.dup2(2, 1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        work(send)
    except Exception as error:
        if not isinstance(error, InputError):
            error.add_note(traceback.format_exc())
        send(_End(error))
    else:
        send(_End(None))


def _fork(work: Callable[[Send], None]) -> tuple[IO[bytes], Callable[[], None]]:
    # multiprocessing would refuse inside a pool's worker, which is where sweeps call this.
    reading, writing = os.pipe()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        child = os.fork()
    if child == 0:
        try:
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
            os.close(reading)
            _serve(work, os.fdopen(writing, "wb"))
        finally:
            os._exit(0)
    os.close(writing)

    def stop() -> None:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)

    return os.fdopen(reading, "rb"), stop


def _spawn(work: Callable[[Send], None]) -> tuple[IO[bytes], Callable[[], None]]:
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-c", f"from {__name__} import _main; _main()"]
    child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)
    assert child.stdin is not None and child.stdout is not None
    with child.stdin:
        pickle.dump(work, child.stdin)

    def stop() -> None:
        child.kill()
        child.wait()

    return child.stdout, stop


def _main() -> None:
    _serve(pickle.load(sys.stdin.buffer), os.fdopen(os.dup(1), "wb"))
