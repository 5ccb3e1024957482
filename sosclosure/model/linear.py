"""Linear systems that are given as a matrix."""

import warnings
from collections.abc import Mapping
from typing import Any

from sosclosure.errors import InputError, InputWarning
from sosclosure.language.syntax import nodes
from sosclosure.language.trees import as_lists, flattened, tree_of
from sosclosure.model.tables import at, key_names, spelled


def linear_parts(matrix: Any, offset: Any, names: Any, parts: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of `Problem` for x' = A x + offset. The matrices become definitions."""
    if "dynamics" in parts or "flow" in parts:
        raise InputError("the matrix is the dynamics; leave out dynamics= and flow=")
    if not isinstance(parts.get("define"), Mapping | None):
        raise InputError("define: must be a dict from names to values")
    with at("A"):
        gains = _input_matrix(matrix) if hasattr(matrix, "dt") else []
        rows = _square(matrix.A if hasattr(matrix, "dt") else matrix)
    key, state = f"x[{len(rows)}]", "x"
    if names is not None:
        with at("names"):
            key, state = _named(names, len(rows))
    terms = {"A": (rows, f" @ {state}")}
    if gains and (driving := _driving(parts, offset)):
        if len(driving) != len(gains[0]):
            raise InputError(
                f"the system has {len(gains[0])} inputs, but bounds are given for {len(driving)}"
            )
        terms["B"] = gains, f" @ [{', '.join(driving)}]"
    elif gains:
        message = "the system's inputs are taken to be 0; name them in inputs=, disturbances= or noise="
        warnings.warn(message, InputWarning, stacklevel=3)
    if offset is not None:
        if len(entries := flattened(as_lists(offset))) != len(rows):
            raise InputError(f"offset: needs {len(rows)} entries, and has {len(entries)}")
        terms["offset"] = entries, ""

    tables = [table for table in parts.values() if isinstance(table, Mapping)]
    taken = {name for table in [[key], *tables] for each in table for name in spelled(each)}
    definitions, texts = dict(parts.get("define") or {}), []
    for name, (value, rest) in terms.items():
        while name in taken:
            name += "_"
        definitions[name] = value
        texts.append(name + rest)
    return {**parts, "dynamics": {key: " + ".join(texts)}, "define": definitions}


def _driving(parts: Mapping[str, Any], offset: Any) -> list[str]:
    """The names that B multiplies: those of the first table that has any which the offset does not use."""
    with at("offset"):
        used = set() if offset is None else {node.text for node in nodes(tree_of(offset))}
    for table in map(parts.get, ("inputs", "disturbances", "noise")):
        keys = table if isinstance(table, Mapping) else ()
        if names := [name for key in keys for name in spelled(key) if name not in used]:
            return names
    return []


def _input_matrix(system: Any) -> list[list[Any]]:
    """B, if it is not 0, of a system from python-control or scipy.signal."""
    if not system.dt:
        raise InputError(
            "this system is not in discrete time; sample it first, as with control.c2d, or state it as "
            'Problem(flow={"x[n]": "A @ x"}, define={"A": A}, ...)'
        )
    if not hasattr(system, "A"):
        raise InputError("this system has no state matrix; convert it to state space, as with control.ss")
    gains = as_lists(system.B)
    return gains if any(flattened(gains)) else []


def _square(matrix: Any) -> list[list[Any]]:
    rows = as_lists(matrix.toarray() if hasattr(matrix, "toarray") else matrix)
    rows = list(map(as_lists, rows)) if isinstance(rows, list | tuple) else []
    if not rows or any(not isinstance(row, list | tuple) or len(row) != len(rows) for row in rows):
        raise InputError("must be a square matrix, such as [[0.5, 0.1], [0, 0.5]], or a state-space system")
    return rows


def _named(names: Any, size: int) -> tuple[Any, str]:
    """The key of the dynamics, and the state vector as text."""
    key = tuple(names.replace(",", " ").split() if isinstance(names, str) else flattened(as_lists(names)))
    if len(key) != size:
        raise InputError(f"the matrix has {size} rows, but {len(key)} names are given")
    return key, f"[{', '.join(key_names(key, {}))}]"
