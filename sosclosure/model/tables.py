"""The tables of a problem, whose keys are the user's own names."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from sosclosure.algebra.limits import refuse_above
from sosclosure.errors import InputError
from sosclosure.language.tokens import KEYWORDS, error_at, is_name, plain_name, shown
from sosclosure.language.trees import Symbols, as_lists, flattened, is_symbol, symbol_name
from sosclosure.model.limits import MAX_DISTURBANCES

_VECTOR = re.compile(r"\s*(\w+)\s*\[\s*([1-9][0-9]{0,8})\s*\]\s*")


@contextmanager
def at(place: str) -> Iterator[None]:
    """Name the place in any error about the input."""
    try:
        yield
    except InputError as error:
        raise error_at(place, str(error), type(error)) from None


def key_name(key: Any, symbols: Symbols) -> str:
    """The name that a key, which is text or a sympy symbol, stands for."""
    if is_symbol(key):
        name = symbol_name(key, symbols)
    elif isinstance(key, str):
        name = key.strip()
    else:
        raise InputError(f"a key must be a name or a sympy Symbol, not {shown(str(key))}")
    if name in KEYWORDS:
        raise InputError(f"{name!r} is a word of the language, so it cannot be a name; rename it")
    if not is_name(name):
        raise InputError(
            f"{shown(name)} is not a name; use letters, digits and _, starting with a letter, "
            'as in x1 = "its next value"'
        )
    return plain_name(name)


def vector_name(key: Any) -> str | None:
    """x, if the key is "x[20]"."""
    match = _VECTOR.fullmatch(key) if isinstance(key, str) else None
    return key_name(match[1], {}) if match else None


def key_names(key: Any, symbols: Symbols) -> tuple[str, ...]:
    """The names that a key stands for: one, or those of an array of symbols, or x1 to x20 for "x[20]".

    Names between commas are an array too.
    """
    if isinstance(key, str) and (match := _VECTOR.fullmatch(key)):
        refuse_above(MAX_DISTURBANCES, int(match[2]), "entries")
        return tuple(f"{vector_name(key)}{index + 1}" for index in range(int(match[2])))
    parts = key.split(",") if isinstance(key, str) else flattened(as_lists(key))
    return tuple(key_name(part, symbols) for part in parts or [key])


def spelled(key: Any) -> tuple[str, ...]:
    """The same for keys that mean the same, such as a symbol and its name."""
    try:
        return key_names(key, {})
    except InputError:
        return (str(key),)


def rows(table: Any, place: str, limit: int, symbols: Symbols) -> dict[tuple[str, ...], Any]:
    """The entries of a table, by the names that each key stands for."""
    with at(place):
        if not isinstance(table, Mapping):
            raise InputError("must be a table (in Python, a dict) from names to values")
        found, seen = {}, set()
        for key, value in table.items():
            names = key_names(key, symbols)
            for name in names:
                if name in seen:
                    raise InputError(f"two keys stand for the name {shown(name)}; rename or remove one")
                seen.add(name)
            refuse_above(limit, len(seen), "entries")
            found[names] = value
    return found


def entries(table: Any, place: str, limit: int, symbols: Symbols) -> dict[str, Any]:
    """The entries of a table in which each key is one name."""
    found = rows(table, place, limit, symbols)
    with at(place):
        return {key_name(key, symbols): value for key, value in zip(table, found.values(), strict=True)}
