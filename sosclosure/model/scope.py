"""The names of a problem: its variables, disturbances and definitions."""

import graphlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from sosclosure.algebra.expressions import Expr, variable
from sosclosure.algebra.limits import refuse_above
from sosclosure.errors import InputError
from sosclosure.language.meaning import Reader
from sosclosure.language.partial import Parsed
from sosclosure.language.syntax import Node, nodes
from sosclosure.language.tokens import KEYWORDS, error_at, is_name, plain_name, shown
from sosclosure.language.trees import Symbols, is_sympy, symbol_name, tree_of


@contextmanager
def at(place: str) -> Iterator[None]:
    """Name the place in any error about the input."""
    try:
        yield
    except InputError as error:
        raise error_at(place, str(error), type(error)) from None


def key_name(key: Any, symbols: Symbols) -> str:
    """The name that a key, which is text or a sympy symbol, stands for."""
    if is_sympy(key) and key.is_Symbol:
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


def entries(table: Any, place: str, limit: int, symbols: Symbols) -> dict[str, Any]:
    """The entries of a table, by name."""
    with at(place):
        if not isinstance(table, Mapping):
            raise InputError("must be a table (in Python, a dict) from names to values")
        refuse_above(limit, len(table), "entries")
        found = {}
        for key, value in table.items():
            name = key_name(key, symbols)
            if name in found:
                raise InputError(f"two keys stand for the name {shown(name)}; rename or remove one")
            found[name] = value
    return found


class Scope:
    """Names and their meanings, with the reader that uses them."""

    def __init__(self) -> None:
        self.symbols: Symbols = {}
        self.meanings: dict[str, Parsed[Any]] = {}
        self.reader = Reader(self.meanings)
        self._tables: dict[str, str] = {}

    def tree(self, value: Any) -> Node:
        return tree_of(value, self.symbols)

    def declare(self, name: str, table: str) -> None:
        """Add a variable. A definition is one only until `define` gives it its meaning."""
        if name in self._tables:
            raise InputError(
                f"{table}.{name}: {shown(name)} is also in [{self._tables[name]}]; rename one of them"
            )
        self._tables[name] = table
        self.meanings[name] = Parsed(variable(name))

    def unused_name(self, wish: str) -> str:
        """Reserve a name that is like `wish`, and that the user's text cannot refer to."""
        name, count = wish, 1
        while name in self._tables:
            count += 1
            name = f"{wish}_{count}"
        self._tables[name] = ""
        return name

    def define(self, definitions: Mapping[str, Any]) -> None:
        """Add definitions, which may use each other in any order."""
        trees = {}
        for name, value in definitions.items():
            self.declare(name, "define")
            with at(f"define.{name}"):
                trees[name] = self.tree(value)
        uses = {
            name: [node.text for node in nodes(tree) if node.kind == "name" and node.text in trees]
            for name, tree in trees.items()
        }
        try:
            order = list(graphlib.TopologicalSorter(uses).static_order())
        except graphlib.CycleError as error:
            cycle = error.args[1][::-1]
            path = " -> ".join(cycle if len(cycle) < 12 else [*cycle[:10], "...", cycle[-1]])
            raise InputError(
                f"define.{cycle[0]}: the definition is circular ({path}); give one of these a value of its "
                "own, or move it to [dynamics] if it changes from step to step"
            ) from None
        for name in order:
            with at(f"define.{name}"):
                self.meanings[name] = self.reader.read(trees[name])

    def expressions(self, variables: tuple[str, ...]) -> dict[str, Expr]:
        """The names that stand for expressions in these variables alone."""
        allowed = set(variables)
        values = {name: meaning.value for name, meaning in self.meanings.items()}
        return {n: v for n, v in values.items() if isinstance(v, Expr) and allowed.issuperset(v.variables)}
