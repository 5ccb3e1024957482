"""A results file on disk: what it holds, setting old rows aside, and adding new ones."""

import itertools
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from sosclosure.errors import InputError, InputWarning
from sosclosure.model.scope import at
from sosclosure.runtime.textfiles import read_text, write_text
from sosclosure.sweeps.columns import BOOKKEEPING, FORMAT, SETTINGS, Row, header
from sosclosure.sweeps.locking import locked
from sosclosure.sweeps.sheets import Sheet, parse, rows_text

MAX_RESULTS_BYTES = 500_000_000


class Store:
    """Without a path it holds nothing and keeps nothing."""

    def __init__(self, path: Path | None) -> None:
        self._path, self._text, self._sheet = path, "", Sheet()
        self._columns: list[str] = []
        self.folder = Path.cwd() if path is None else path.parent
        if path is not None and path.exists():
            _drop_torn_bytes(path)
            self._text = read_text(path, MAX_RESULTS_BYTES)
            with at(str(path)):
                self._sheet = parse(self._text)

    @property
    def rows(self) -> list[Row]:
        return self._sheet.rows

    def keep(self, kept: Sequence[Row], dropped: Sequence[tuple[Row, str]], columns: Sequence[str]) -> None:
        """Leave just the `kept` rows, ready for more. The `dropped` ones come with a reason."""
        if self._path is None:
            return
        self._columns = header([*self._sheet.columns, *columns])
        dropped = [*dropped, *((row, "cut short or not a sweep's") for row in self._sheet.strays)]
        if dropped:
            names = (self._path.with_name(f"{self._path.name}.{number}.bak") for number in itertools.count(1))
            backup = next(name for name in names if not os.path.lexists(name))
            write_text(backup, rows_text(self._columns, (row for row, _ in dropped), header=True))
            reasons = [reason for _, reason in dropped]
            counts = ", ".join(f"{reasons.count(reason)} {reason}" for reason in dict.fromkeys(reasons))
            warnings.warn(f"{self._path}: rows moved to {backup.name}: {counts}", InputWarning, stacklevel=4)
        text = rows_text(self._columns, kept, header=True)
        # The bytes are compared, since rows are appended in UTF-8 whatever the file was saved in.
        if text != self._text or self._path.read_bytes() != text.encode():
            write_text(self._path, text)

    def append(self, row: Row) -> None:
        if self._path is None:
            return
        try:
            with open(self._path, "ab") as file:
                file.write(rows_text(self._columns, [row], header=file.tell() == 0).encode())
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(
                f"{self._path}: cannot be written: {error.strerror}; the rows so far are kept"
            ) from None


def results_path(out: Any) -> Path | None:
    if out is None:
        return None
    if not isinstance(out, str | os.PathLike) or "\0" in str(out):
        raise InputError(f"out: must be the path of a CSV file, not {out!r}")
    path = Path(os.path.realpath(out))
    if os.path.exists(out) and not os.path.isfile(path) or os.path.isdir(path):
        raise InputError(f"{out}: cannot be written: it is a folder or a device; name a CSV file")
    if not os.path.isdir(path.parent):
        raise InputError(f"{out}: cannot be written: no such folder")
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise InputError(f"{out}: cannot be written: it is read-only")
    return path


@contextmanager
def opened(path: Path | None) -> Iterator[Store]:
    with nullcontext() if path is None else locked(path):
        yield Store(path)


def _drop_torn_bytes(path: Path) -> None:
    """A crash can leave half a character or zeros at the end, and the file would not read as UTF-8."""
    with suppress(OSError), open(path, "rb") as file:
        first = file.readline(1_000_000)
        if not first.startswith(",".join(SETTINGS).encode()) or ",".join(BOOKKEEPING).encode() not in first:
            return
        size = file.seek(0, os.SEEK_END)
        file.seek(max(0, size - 1_000_000))
        last = file.read().rpartition(b"\n")[2]
        whole = last.rstrip(b"\0")
        try:
            whole.decode()
        except UnicodeDecodeError as error:
            if error.end == len(whole) and FORMAT.encode() not in whole:
                whole = whole[: error.start]
        if whole != last:
            os.truncate(path, size - len(last) + len(whole))
