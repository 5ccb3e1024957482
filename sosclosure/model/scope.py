"""The names of a problem: its variables, disturbances and definitions."""

import graphlib
from collections.abc import Mapping, Sequence
from typing import Any

from sosclosure.algebra.expressions import Expr, variable
from sosclosure.algebra.facts import Facts
from sosclosure.algebra.sets import TRUE
from sosclosure.errors import InputError
from sosclosure.language.advice import LISTED_NUMBERS
from sosclosure.language.arrays import Array, Expander, column, shape_text, vector_entries
from sosclosure.language.meaning import Reader
from sosclosure.language.partial import Parsed
from sosclosure.language.syntax import Node, is_chained, nodes
from sosclosure.language.tokens import error_at, shown
from sosclosure.language.trees import Converter, Symbols
from sosclosure.model.system import Stages
from sosclosure.model.tables import at as at
from sosclosure.model.tables import entries as entries
from sosclosure.model.tables import key_name as key_name


class Scope:
    """Names and their meanings, with the reader that uses them."""

    def __init__(self) -> None:
        self.symbols: Symbols = {}
        self.meanings: dict[str, Parsed[Any]] = {}
        self.reader = Reader(self.meanings)
        # Each comes after those that it uses. An entry of an array goes by a name such as u[1].
        self.definitions: dict[str, Node] = {}
        self.remarks: dict[str, None] = {}
        self._tables: dict[str, str] = {}
        self._arrays: dict[str, Array] = {}
        self._conditions: set[str] = set()
        self._expander = Expander(self._arrays, self._conditions)

    def tree(self, value: Any) -> Node:
        """The tree of one expression or set."""
        return self.trees(value, 1)[0]

    def trees(self, value: Any, count: int) -> list[Node]:
        """The trees of a vector with this many entries."""
        array = self.array(value)
        if count == 1 and (tree := self._expander.one(array)):
            return [tree]
        if len(trees := vector_entries(array) or []) == count:
            return trees
        needed = f"a vector of {count} is needed" if count > 1 else f"one is needed; {LISTED_NUMBERS}"
        raise InputError(f"this is {shape_text(array)}, but {needed}")

    def is_bare_vector_comparison(self, value: Any) -> bool:
        """Whether a set has a vector of conditions that is no box, so that one entry or all may be meant."""
        if isinstance(value, list):
            return any(map(self.is_bare_vector_comparison, value))
        waiting = [self.unexpanded(value)] if isinstance(value, str) and self._arrays else []
        for tree in waiting:
            if tree.kind != "and":
                if len(array := self._expander.expand(tree)) * len(array[0]) > 1:
                    return True
            elif not all(map(is_chained, tree.operands, tree.operands[1:])):
                waiting += tree.operands
        return False

    def array(self, value: Any) -> Array:
        return self._expander.expand(self.unexpanded(value))

    def unexpanded(self, value: Any) -> Node:
        converter = Converter(self.symbols)
        tree = converter.tree(value)
        self.remarks |= dict.fromkeys(converter.remarks)
        return tree

    def declare(self, name: str, table: str) -> None:
        """Add a variable. A definition is one only until `define` gives it its meaning."""
        if name in self._tables:
            raise InputError(
                f"{table}.{name}: {shown(name)} is also in [{self._tables[name]}]; rename one of them"
            )
        self._tables[name] = table
        self.meanings[name] = Parsed(variable(name))

    def declare_vector(self, name: str, parts: Sequence[str], table: str) -> None:
        array = column(Node("name", text=part) for part in parts)
        if self._tables.get(name) != table or len(self._arrays.get(name, ())) != len(array):
            self.declare(name, table)
            self._name_array(name, array)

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
                trees[name] = self.unexpanded(value)
        for name in _in_order(trees):
            with at(f"define.{name}"):
                array = self._expander.expand(trees[name])
                if len(array) == len(array[0]) == 1:
                    self._define(name, array[0][0])
                else:
                    self._name_array(name, [[self._entry(name, tree) for tree in row] for row in array])

    def _define(self, name: str, tree: Node) -> None:
        self.definitions[name], self.meanings[name] = tree, self.reader.read(tree)
        if not isinstance(self.meanings[name].value, Expr):
            self._conditions.add(name)

    def _name_array(self, name: str, array: Array) -> None:
        del self.meanings[name]
        self._arrays[name] = array

    def _entry(self, array: str, tree: Node) -> Node:
        """A name for an entry, so that it is read once however often it is used."""
        if tree.kind == "number":
            return tree
        name = f"{array}[{len(self.definitions)}]"
        self._define(name, tree)
        return Node("name", text=name)

    def thorough_reader(self, ordered: bool, hints: Facts | None = None) -> Reader:
        """A reader of the same names that gives every real power its value. See `Reader`."""
        meanings = dict(self.meanings)
        reader = Reader(meanings, ordered=ordered, all_powers=True, hints=hints)
        for name, tree in self.definitions.items():
            if meanings[name].defined != TRUE:
                with at(f"define.{name}"):
                    meanings[name] = reader.read(tree)
        return reader

    def staged(self, results: Mapping[str, Node]) -> Stages:
        """The definitions that vary, and then some results, each in terms of the names before it."""
        meanings, stages = dict(self.meanings), []
        reader = Reader(meanings)
        for name, tree in (*self.definitions.items(), *results.items()):
            value = reader.read(tree).value
            if name in results or (isinstance(value, Expr) and value.variables and not value.is_variable):
                stages.append((name, value))
                value = variable(name)
            meanings[name] = Parsed(value)
        return tuple(stages)

    def expressions(self, variables: tuple[str, ...]) -> dict[str, Expr]:
        """The names that stand for expressions in these variables alone."""
        allowed = set(variables)
        values = {name: meaning.value for name, meaning in self.meanings.items() if name in self._tables}
        return {n: v for n, v in values.items() if isinstance(v, Expr) and allowed.issuperset(v.variables)}


def _in_order(trees: Mapping[str, Node]) -> list[str]:
    uses = {
        name: [node.text for node in nodes(tree) if node.kind == "name" and node.text in trees]
        for name, tree in trees.items()
    }
    try:
        return list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        path = " -> ".join(cycle if len(cycle) < 12 else [*cycle[:10], "...", cycle[-1]])
        raise error_at(
            f"define.{cycle[0]}",
            f"the definition is circular ({path}); give one of these a value of its "
            "own, or move it to [dynamics] if it changes from step to step",
        ) from None
