"""A results file on disk: what it holds, setting old rows aside, and adding new ones."""

import codecs
import itertools
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from sosclosure.errors import InputError, InputWarning
from sosclosure.model.scope import at
from sosclosure.runtime.textfiles import has_byte_order_mark, read_text, require_writable, write_bytes
from sosclosure.sweeps.columns import COLUMNS, Row, header
from sosclosure.sweeps.locking import locked
from sosclosure.sweeps.sheets import Sheet, parse

MAX_RESULTS_BYTES = 500_000_000


class Store:
    """Without a path it holds nothing and keeps nothing."""

    def __init__(self, path: Path | None) -> None:
        self._path, self._sheet = path, Sheet()
        self._columns: list[str] = []
        self.folder = Path.cwd() if path is None else path.parent
        if path is not None and path.exists():
            text = read_text(path, MAX_RESULTS_BYTES, lossless=True)
            with at(str(path)):
                self._sheet = parse(text)
        self._renamed = self._sheet.free_reserved_names()

    @property
    def rows(self) -> list[Row]:
        return self._sheet.rows

    def keep(self, kept: Sequence[Row], dropped: Sequence[tuple[Row, str]], coming: Sequence[str]) -> None:
        """Leave just the `kept` rows, ready for more with the `coming` columns, if any are coming.

        The `dropped` ones come with a reason.
        """
        if (path := self._path) is None:
            return
        sheet, old = self._sheet, path.read_bytes() if path.exists() else b""
        # Without its mark, Excel would take the user's own text for a code page.
        mark = codecs.BOM_UTF8 * (has_byte_order_mark(old) and not sheet.users_text.isascii())
        dropped = [*dropped, *((row, "cut short or not a sweep's") for row in sheet.strays)]
        if dropped:
            names = (path.with_name(f"{path.name}.{number}.bak") for number in itertools.count(1))
            backup = next(name for name in names if not os.path.lexists(name))
            data = sheet.data(header(sheet.columns, sheet.own), (row for row, _ in dropped), header=True)
            write_bytes(backup, mark + data, like=path)
            reasons = [reason for _, reason in dropped]
            counts = ", ".join(f"{reasons.count(reason)} {reason}" for reason in dict.fromkeys(reasons))
            warnings.warn(f"{path}: rows moved to {backup.name}: {counts}", InputWarning, stacklevel=4)
        # A file that needs no new row stays in its format.
        sheet.own = COLUMNS if coming else sheet.own
        for name, new in self._renamed.items():
            advice = f"{path}: your column {name!r} is now {new!r}, since sweeps have one of that name"
            warnings.warn(advice, InputWarning, stacklevel=4)
        self._columns = header([*sheet.columns, *coming], sheet.own)
        if (data := mark + sheet.data(self._columns, kept, header=True)) != old:
            write_bytes(path, data)

    def append(self, row: Row) -> None:
        if self._path is None:
            return
        try:
            with open(self._path, "ab") as file:
                file.write(self._sheet.data(self._columns, [row], header=file.tell() == 0))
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
    require_writable(out)
    return path


@contextmanager
def opened(path: Path | None) -> Iterator[Store]:
    with nullcontext() if path is None else locked(path):
        yield Store(path)
