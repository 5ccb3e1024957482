"""Reading the options of `plot`."""

import math
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

from sosclosure.errors import InputError, LimitError
from sosclosure.language.meaning import suggestion
from sosclosure.language.tokens import plain_name, shown

_MOST = {"runs": 200, "steps": 10_000}


def scene_options(names: tuple[str, ...], given: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a scene, from the options that were given."""
    fields: dict[str, Any] = {key: _count(given[key], key) for key in _MOST if key in given}
    if "variables" in given:
        chosen = [_name(name, names, "variables") for name in _items(given["variables"])]
        if not chosen or len(set(chosen)) < len(chosen):
            raise InputError("variables: name at least one variable, and each only once")
        fields["chosen"] = tuple(chosen)
    if "at" in given:
        fields["at"] = {name: _number(value, f"at[{name}]") for name, value in _table(given, "at", names)}
    if "limits" in given:
        fields["limits"] = {
            name: _span(ends, f"limits[{name}]") for name, ends in _table(given, "limits", names)
        }
    if "start" in given:
        values = _items(given["start"])
        if isinstance(given["start"], Mapping):
            table = dict(_table(given, "start", names))
            values = [table[name] for name in names if name in table]
        if len(values) != len(names):
            raise InputError(
                f"start: needs a value for each of {len(names)} variables, and has {len(values)}"
            )
        fields["start"] = tuple(_number(value, "start") for value in values)
    return fields


def _items(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _name(given: Any, names: tuple[str, ...], place: str) -> str:
    name = plain_name(str(given))
    if name not in names:
        raise InputError(
            f"{place}: {shown(name)} is not a state variable; {suggestion(name, names, 'variables')}"
        )
    return name


def _table(given: Mapping[str, Any], place: str, names: tuple[str, ...]) -> list[tuple[str, Any]]:
    if not isinstance(given[place], Mapping):
        raise InputError(f"{place}: must be a dict by variable, such as {{{names[-1]!r}: ...}}")
    return [(_name(name, names, place), value) for name, value in given[place].items()]


def _number(value: Any, place: str) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not abs(number) < 1e300:
        raise InputError(f"{place}: {shown(str(value))} is not a finite number")
    return number


def _span(given: Any, place: str) -> tuple[float, float]:
    ends = [_number(end, place) for end in _items(given)]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(f"{place}: must be (low, high), with low below high")
    return ends[0], ends[1]


def _count(value: Any, place: str) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 0:
        raise InputError(f"{place}: must be a whole number, 0 or more")
    if int(value) > _MOST[place]:
        raise LimitError(f"{place}: is above the limit of {_MOST[place]:,}")
    return int(value)
