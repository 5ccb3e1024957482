"""Certificate files."""

import os
import re
from typing import Any

from sosclosure.errors import InputError
from sosclosure.language.meaning import suggestion
from sosclosure.language.tokens import shown
from sosclosure.language.toml import read_toml
from sosclosure.model.limits import MAX_PROBLEM_BYTES
from sosclosure.model.scope import at
from sosclosure.runtime.textfiles import read_text

VERSION = 1

_KINDS = {"t": "closure", "closure": "closure", "b": "barrier", "barrier": "barrier"}
_SETTINGS = ("xi", "formulation", "basis", "second", "default", "version")
# TOML wants quotes around a key such as 0,1, and people leave them out.
_BARE_PAIR = re.compile(r"^[ \t]*(\(?[ \t]*\w+[ \t]*,[ \t]*\w+[ \t]*\)?)(?=[ \t]*=(?!=))", re.MULTILINE)


def read_certificate(path: str | os.PathLike[str]) -> dict[str, Any]:
    """What a file says, as `certificate`, `kind` and other keywords of `validate`."""
    text = read_text(path, MAX_PROBLEM_BYTES)
    with at(str(path)):
        if text.lstrip().startswith("{"):
            raise InputError(
                "looks like a saved proof, which is for `sosclosure check`; a certificate is TOML"
            )
        found: dict[str, Any] = {}
        for written, value in _entries(read_toml(_BARE_PAIR.sub(r'"\1"', text))):
            key = written.strip().lower()
            if key not in (*_KINDS, *_SETTINGS):
                raise InputError(f"there is no key {shown(written)}; {_advice(key)}")
            name = "certificate" if key in _KINDS else key
            if name in found:
                raise InputError(f"the {name} is given twice; remove one")
            found |= {name: value} | ({"kind": _KINDS[key]} if key in _KINDS else {})
        if "certificate" not in found:
            raise InputError('has no certificate; write T = "10 - y", or B = "x - 2" for a barrier')
        if found.pop("version", VERSION) != VERSION:
            raise InputError(f"version: must be {VERSION}; a newer sosclosure may read this file")
    return found


def _entries(document: dict[str, Any]) -> list[tuple[str, Any]]:
    """A setting that is typed below the heading [T] lands in that table, and is meant for the top."""
    entries = list(document.items())
    for name, table in document.items():
        if name.lower() in _KINDS and isinstance(table, dict):
            entries += [(key, table.pop(key)) for key in list(table) if key.lower() in _SETTINGS]
    return entries


def _advice(key: str) -> str:
    if key in ("dynamics", "sets", "spec", "define", "labels"):
        return "this looks like a problem file, which comes first, before the certificate"
    if re.search(r"\d", key):
        return 'functions by state belong under the heading [T] or [B], as in "0,1" = "x - y"'
    return suggestion(key, ("T", "B", *_SETTINGS), "keys")
