"""Problem files."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sosclosure.algebra.limits import MAX_NESTING, refuse_above
from sosclosure.errors import InputError
from sosclosure.language.advice import suggestion
from sosclosure.language.syntax import Node
from sosclosure.language.tokens import shown
from sosclosure.model.limits import MAX_PROBLEM_BYTES
from sosclosure.model.problem import Problem
from sosclosure.model.statement import SECTIONS, TABLES, is_hoa_text, redefined
from sosclosure.model.tables import at
from sosclosure.model.toml import read_toml
from sosclosure.runtime.textfiles import read_text


def load(path: str | os.PathLike[str], *, define: Mapping[Any, Any] | None = None) -> Problem:
    """Read a problem file. `define` gives other values to some entries of its [define] table."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a problem file, not {type(path).__name__}")
    text, file = read_text(path, MAX_PROBLEM_BYTES), Path(path)
    with at(str(path)):
        tables = _known(read_toml(text), (*TABLES, *SECTIONS, "template"), "")
        if "dynamics" not in tables and "flow" not in tables:
            raise InputError(
                'has no [dynamics] table, which gives each variable its next value: x = "x/2"; '
                "in continuous time, [flow] gives its derivative"
            )
        given = {key: value if key == "template" else _with_truths(value) for key, value in tables.items()}
        for table, keys in SECTIONS.items():
            given |= _known(given.pop(table, {}), keys, table)
        if isinstance(given.get("ltl"), Node):
            given["ltl"] = given["ltl"].kind
        if isinstance(given.get("hoa"), str) and not is_hoa_text(given["hoa"]):
            given["hoa"] = _beside(file, given["hoa"])
        if define is not None:
            given["define"] = redefined(given.get("define", {}), define)
        return Problem(**given, name=file.stem)


def _known(table: Any, keys: Sequence[str], place: str) -> dict[str, Any]:
    """The entries of a table whose keys are fixed, in any letter case."""
    noun = "key" if place else "table"
    with at(place):
        if not isinstance(table, dict):
            raise InputError(f"must be one table, headed [{place}]")
        found = {}
        for written, value in table.items():
            key = re.sub(r"[-\s]", "_", written.strip().lower())
            if key not in keys:
                home = next((name for name, known in SECTIONS.items() if key in known), None)
                if home:
                    advice = f"it belongs under [{home}]"
                elif place or isinstance(value, dict | list):
                    advice = suggestion(key, keys, f"{noun}s")
                else:
                    advice = "a key belongs under a heading such as [dynamics] or [define]"
                raise InputError(f"there is no {noun} {shown(written)}; {advice}")
            if key in found:
                raise InputError(f"the {noun} {key!r} is given twice, in different spellings; remove one")
            found[key] = value
    return found


def _with_truths(value: Any, depth: int = 0) -> Any:
    """TOML's true and false as sets. Python's own are refused, since `x == 1` gives one by mistake."""
    refuse_above(MAX_NESTING, depth, "levels of nested lists and tables")
    if isinstance(value, dict):
        return {key: _with_truths(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_truths(item, depth + 1) for item in value]
    return Node(str(value).lower()) if isinstance(value, bool) else value


def _beside(file: Path, written: str) -> Path:
    return file.parent / written.strip().replace("\\", "/")
