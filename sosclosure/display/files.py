"""A picture as the bytes of a file. Matplotlib is imported only to make one."""

from __future__ import annotations

import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sosclosure.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Without dates, the same picture gives the same bytes.
_METADATA: dict[str, dict[str, Any]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def picture_format(path: str) -> str:
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in _METADATA:
        raise InputError(f"{path}: the name of a picture must end in .png, .svg or .pdf")
    return suffix


def picture_bytes(figure: Figure, path: str) -> bytes:
    from matplotlib import rc_context

    suffix, data = picture_format(path), io.BytesIO()
    with rc_context({"svg.hashsalt": "sosclosure"}):
        figure.savefig(data, format=suffix, dpi=150, metadata=_METADATA[suffix])
    return data.getvalue()
