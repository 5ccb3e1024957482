"""The one place where files are read and written."""

import codecs
import os
import secrets
import stat
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sosclosure.errors import InputError, InputWarning, LimitError

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_STREAMS = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")


def read_text(path: str | os.PathLike[str], max_bytes: int, *, lossless: bool = False) -> str:
    """The text of a file, however an editor saved it, with "\\n" for line ends.

    `lossless` is for a file that will be written back, and that a crash may have padded with zeros. Bytes
    that are no UTF-8 then become surrogates, and no code page is guessed.
    """
    try:
        with open(path, "rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path!r}: is not a usable file name: {error}") from None
    if len(data) > max_bytes:
        raise LimitError(f"{path}: is larger than the limit of {max_bytes:,} bytes")
    text = _decode(data, path, lossless)
    if "\0" in text:
        raise InputError(f"{path}: is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def _decode(data: bytes, path: str | os.PathLike[str], lossless: bool) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data.rstrip(b"\0").count(0) > len(data) // 4:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    if lossless and encoding in (None, "utf-8-sig"):
        return data.decode("utf-8", "surrogateescape").rstrip("\0")
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise InputError(f"{path}: is not valid {encoding} text at byte {error.start}") from None
        line = data.count(b"\n", 0, error.start) + 1
    warnings.warn(
        f"{path}: line {line} is not UTF-8, so the file was read as Windows-1252", InputWarning, stacklevel=2
    )
    # Windows reads the five bytes that its code page leaves undefined as Latin-1.
    return "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in data)


def has_byte_order_mark(data: bytes) -> bool:
    return data.startswith(tuple(mark for mark, _ in _MARKS))


def write_text(path: str | os.PathLike[str], text: str) -> None:
    write_bytes(path, text.encode("utf-8"))


def write_bytes(path: str | os.PathLike[str], data: bytes, like: Path | None = None) -> None:
    """Replace a file in one step, so that a crash leaves the old content or the new, never half.

    It keeps its mode, owner and links. A new file is as private as `like`.
    """
    with _writing(path) as (target, old):
        if target is None:
            with open(path, "ab") as stream:
                stream.write(data)
        elif (old and old.st_nlink > 1) or not _replace(target, data, old, like):
            target.write_bytes(data)


def require_writable(path: str | os.PathLike[str]) -> None:
    """Raise now what writing the file would raise after a long search. Nothing is changed."""
    with _writing(path) as (target, old):
        if target is not None and old is None:
            with _draft(target) as draft:
                draft.touch(exist_ok=False)


@contextmanager
def _writing(path: str | os.PathLike[str]) -> Iterator[tuple[Path | None, os.stat_result | None]]:
    """The file behind a name, or None for a pipe or a device, and its status if it exists."""

    def refusal(cause: object) -> InputError:
        return InputError(f"{path}: cannot be written: {cause}")

    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in str(path):
        raise InputError(f"{path!r}: is not a usable file name")
    try:
        old, target = None, Path(os.path.realpath(path))
        with suppress(FileNotFoundError, NotADirectoryError):
            old = os.stat(path)
        if old is None and (not target.parent.is_dir() or not os.path.basename(path)):
            raise refusal("no such folder")
        if old is not None and stat.S_ISDIR(old.st_mode):
            raise refusal("it is a folder")
        if old is not None and (not stat.S_ISREG(old.st_mode) or os.path.abspath(path).startswith(_STREAMS)):
            yield None, old
            return
        if old is not None and not (old.st_mode & 0o222 and os.access(target, os.W_OK)):
            raise refusal("it is read-only")
        yield target, old
    except OSError as error:
        raise refusal(error.strerror) from None


@contextmanager
def _draft(target: Path) -> Iterator[Path]:
    draft = target.with_name(f".{target.name[:32]}.{secrets.token_hex(4)}.tmp")
    try:
        yield draft
    finally:
        with suppress(OSError):
            draft.unlink()


def _replace(target: Path, data: bytes, old: os.stat_result | None, like: Path | None) -> bool:
    """False if the file can only be written in place, as in a read-only folder or for another owner."""
    model = old or (like and like.stat())
    try:
        with _draft(target) as draft:
            with open(draft, "xb") as file:
                new = os.fstat(file.fileno())
                if old and (old.st_uid, old.st_gid) != (new.st_uid, new.st_gid):
                    os.chown(draft, old.st_uid, old.st_gid)
                if model and model.st_mode != new.st_mode:
                    os.chmod(draft, stat.S_IMODE(model.st_mode))
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, target)
    except PermissionError:
        return False
    return True
