"""One job, as the process that runs it sees it: its surroundings, and the reports that it sends back."""

import errno
import os
import pickle
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import IO, Any, Literal, NamedTuple

from sosclosure.errors import InputError

Send = Callable[[Any], None]
Report = Literal["started", "news", "warning", "imported", "needs", "finished", "memory", "error"]
# The first byte of a report says whether it is one of these, which end a job.
LAST_REPORTS = ("needs", "finished", "memory", "error")

# These take about this many seconds to import, on top of a search's own modules. A job that has used less
# starts again once they are loaded.
_COSTLY_IMPORTS = {"cvxpy": 0.3, "sympy": 0.5}
_LENGTH_BYTES = 8
# How the loader, the threading module and libraries say that the address space is used up.
_SIGNS_OF_NO_MEMORY = ("failed to map segment", "cannot allocate", "can't start new thread", "out of memory")


class Request(NamedTuple):
    """Pickled work, the modules to import before its clock starts, and the caller's surroundings."""

    work: bytes
    modules: tuple[str, ...]
    folder: str | None
    import_path: list[str]
    environment: dict[str, str]
    address_space: int | None
    cores: int


class Job:
    """The job that this process is running."""

    current: "Job | None" = None

    def __init__(self, stream: IO[bytes], cores: int) -> None:
        self.cores = cores
        self._stream = stream
        self._began = time.process_time()
        self._known = set(sys.modules)
        self._turn: tuple[int, int] | None = None

    def report(self, kind: Report, content: Any = None) -> None:
        reports = [(kind, content)]
        if len(sys.modules) != len(self._known):
            reports.insert(0, ("imported", [name for name in sys.modules if name not in self._known]))
            self._known = set(sys.modules)
        frames = [bytes([report[0] in LAST_REPORTS]) + pickle.dumps(report) for report in reports]
        with self.turn():
            for frame in frames:
                write_frame(self._stream, frame)

    def share(self) -> None:
        """Let processes that are forked from this one report too. A byte in a pipe is the lock."""
        if self._turn is None:
            self._turn = os.pipe()
            os.write(self._turn[1], b"x")

    @contextmanager
    def turn(self) -> Iterator[None]:
        """While this holds, no other process is in the middle of a report."""
        if self._turn is None:
            yield
            return
        token = os.read(self._turn[0], 1)
        try:
            yield
        finally:
            os.write(self._turn[1], token)

    @contextmanager
    def starting_over(self) -> Iterator[None]:
        """If the work inside needs a costly import, ask the caller to start the job again with it."""
        try:
            yield
        except _Needs as needs:
            self.report("needs", needs.args[0])

    def find_spec(self, name: str, *_: Any) -> None:
        """As an import hook: leave a costly import to the helper, where it serves all later jobs too."""
        if name in _COSTLY_IMPORTS and time.process_time() - self._began < _COSTLY_IMPORTS[name]:
            raise _Needs(name)

    def warn(self, message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        self.report("warning", _plain_class(category)(str(message)))


class _Needs(KeyboardInterrupt):
    """Unwinds a job as Ctrl-C would, past every handler of errors."""


def run_job(frame: bytes, stream: IO[bytes]) -> None:
    request: Request = pickle.loads(frame)
    _adopt(request)
    preload(request.modules)
    job = Job.current = Job(stream, request.cores)
    job.report("started", os.getpid())
    # A module that could not be preloaded must fail in the job, in its own words.
    if all(name in sys.modules for name in request.modules):
        sys.meta_path.insert(0, job)
    try:
        with job.starting_over(), warnings.catch_warnings():
            warnings.showwarning = job.warn
            pickle.loads(request.work)(lambda news: job.report("news", news))
            job.report("finished")
    except BaseException as error:
        job.report("memory") if lacks_memory(error) else job.report("error", _portable(error))
    sys.meta_path[:] = [finder for finder in sys.meta_path if finder is not job]


def preload(modules: Iterable[str]) -> None:
    with warnings.catch_warnings(action="ignore"):
        for name in modules:
            with suppress(Exception):
                import_module(name)


def _adopt(request: Request) -> None:
    sys.path[:] = request.import_path
    if request.environment != os.environ:
        os.environ.clear()
        os.environ.update(request.environment)
    if request.folder is not None:
        with suppress(OSError):
            os.chdir(request.folder)
    if sys.platform != "win32":
        import resource

        most = resource.getrlimit(resource.RLIMIT_AS)[1]
        with suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_AS, (request.address_space or most, most))


def lacks_memory(error: BaseException) -> bool:
    if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno == errno.ENOMEM):
        return True
    return not isinstance(error, InputError) and any(
        sign in str(error).lower() for sign in _SIGNS_OF_NO_MEMORY
    )


def _portable(error: BaseException) -> BaseException:
    """The error, in a form that the caller can unpickle, with the traceback of a fault of ours."""
    trace = "".join(traceback.format_exception(error))
    try:
        if not isinstance(error, Exception) or _plain_class(type(error)) is not type(error):
            raise TypeError
        error = pickle.loads(pickle.dumps(error))
    except Exception:
        error = RuntimeError(f"{type(error).__name__}: {error}")
    if not isinstance(error, InputError):
        error.add_note(trace)
    return error


def _plain_class(kind: type) -> type:
    """The nearest class that costs the caller no import."""
    return next(base for base in kind.__mro__ if base.__module__ in ("builtins", InputError.__module__))


def write_frame(stream: IO[bytes], data: bytes) -> None:
    stream.write(len(data).to_bytes(_LENGTH_BYTES) + data)
    stream.flush()


def read_frame(stream: IO[bytes]) -> bytes | None:
    """None once the other end has gone."""
    with suppress(EOFError, OSError, ValueError):
        return _read_exactly(stream, int.from_bytes(_read_exactly(stream, _LENGTH_BYTES)))
    return None


def _read_exactly(stream: IO[bytes], length: int) -> bytes:
    data = bytearray()
    while len(data) < length:
        if not (part := stream.read(length - len(data))):
            raise EOFError
        data += part
    return bytes(data)
