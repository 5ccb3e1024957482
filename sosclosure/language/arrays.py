"""Vectors and matrices, which are written out entry by entry before anything is given a meaning."""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence

from sosclosure.algebra.limits import MAX_STEPS, refuse_above
from sosclosure.errors import InputError
from sosclosure.language.advice import LISTED_NUMBERS
from sosclosure.language.syntax import CONDITIONS, RELATIONS, Node, nodes
from sosclosure.language.tokens import error_at

# The rows of a matrix. A vector is a column, and anything else is 1 by 1.
Array = list[list[Node]]

_REDUCTIONS = {"sum": "+", "all": "all", "any": "any", "min": "call", "max": "call"}


def column(entries: Iterable[Node]) -> Array:
    return [[entry] for entry in entries]


def shape_text(array: Array) -> str:
    height, width = _shape(array)
    if min(height, width) > 1:
        return f"a {height} by {width} matrix"
    return f"a vector of {height * width}" if height * width > 1 else "one value"


def vector_entries(array: Array) -> list[Node] | None:
    """The entries of a row or a column. None for a matrix."""
    return [entry for row in array for entry in row] if 1 in _shape(array) else None


class Expander:
    """Writes out trees that use the named `arrays`. `conditions` are the names that stand for sets."""

    def __init__(self, arrays: Mapping[str, Array], conditions: Container[str]) -> None:
        self._arrays, self._conditions = arrays, conditions
        self._made = 0

    def expand(self, tree: Node) -> Array:
        done: dict[Node, Array] = {}
        for node in nodes(tree):
            if node.kind == "name" and node.text in self._arrays:
                done[node] = self._arrays[node.text]
            elif node.operands and (self._is_special(node) or not done.keys().isdisjoint(node.operands)):
                try:
                    done[node] = self._apply(node, [done.get(part) or [[part]] for part in node.operands])
                except InputError as error:
                    raise error_at(node.place, str(error), type(error)) from None
        return done.get(tree) or [[tree]]

    def one(self, array: Array) -> Node | None:
        """The tree that an array stands for where one is needed: a set holds if all its entries do."""
        entries = [entry for row in array for entry in row]
        if len(entries) == 1:
            return entries[0]
        return Node("and", tuple(entries), place=entries[0].place) if self.is_condition(entries[0]) else None

    def is_condition(self, node: Node) -> bool:
        while node.kind == "if":
            node = node.operands[1]
        named = node.kind == "name" and (
            node.text in self._conditions or node.text.lower() in ("true", "false")
        )
        return named or node.kind in CONDITIONS

    def _is_special(self, node: Node) -> bool:
        if node.kind == "call":
            return node.text in ("sum", "all", "any")
        return node.kind == "@" or (node.kind == "and" and node.text == "list")

    def _apply(self, node: Node, parts: list[Array]) -> Array:
        if node.kind == "@":
            return self._product(parts[0], parts[1], node.place)
        if node.kind == "and" and node.text == "list" and not any(self.is_condition(p[0][0]) for p in parts):
            return _stacked(parts)
        reduces = node.kind == "call" and node.text in _REDUCTIONS
        if reduces and (_REDUCTIONS[node.text] != "call" or len(parts) == 1):
            entries = tuple(entry for part in parts for row in part for entry in row)
            kind = _REDUCTIONS[node.text]
            return [[Node(kind, entries, node.text, node.place) if entries[1:] else entries[0]]]
        if node.kind == "and" and len({_size(part) for part in parts} - {1}) > 1:
            # Entries that cannot be paired must all hold.
            parts = [[[self.one(part) or part[0][0]]] for part in parts]
        several = [part for part in parts if _shape(part) != (1, 1)]
        if node.kind == "+" and len(several) < len(parts) and any(1 not in _shape(part) for part in several):
            raise InputError(
                "this would add one number to every entry of a matrix; "
                "in A - B @ K, write K as a row, such as [[1, 2]]"
            )
        if several and node.kind in ("or", "not", "!="):
            raise InputError("it is unclear which entries are meant; write any(...) or all(...)")
        if several and node.kind == "call" and node.text.lower() == "choice":
            raise InputError("choice takes numbers; for a choice among vectors, repeat [[dynamics]]")
        if node.kind in RELATIONS and len(several) == 1 and _is_interval_as_list(*node.operands):
            raise InputError(LISTED_NUMBERS)
        if (
            node.kind in ("*", "/", "**")
            and len(several) > (node.kind == "*")
            and any(p[0][1:] for p in several)
        ):
            raise InputError("this would act entry by entry; write a product of matrices with @")
        return self._entrywise(parts, lambda entries: Node(node.kind, entries, node.text, node.place))

    def _entrywise(self, parts: list[Array], make: Callable[[tuple[Node, ...]], Node]) -> Array:
        if len({_shape(part) for part in parts} - {(1, 1)}) > 1:
            parts = [_transposed(part) if len(part) == 1 else part for part in parts]
        several = {_shape(part): part for part in parts if _shape(part) != (1, 1)}
        if len(several) > 1:
            raise InputError(f"the sizes differ: {' and '.join(map(shape_text, several.values()))}")
        height, width = next(iter(several), (1, 1))
        self._count(height * width * len(parts))
        return [
            [make(tuple(p[i % len(p)][j % len(p[0])] for p in parts)) for j in range(width)]
            for i in range(height)
        ]

    def _product(self, left: Array, right: Array, place: str) -> Array:
        # As in numpy, a vector on the left is a row.
        rows = _transposed(left) if len(left[0]) == 1 < len(right) else left
        if len(rows[0]) != len(right):
            raise InputError(
                f"cannot multiply {shape_text(left)} by {shape_text(right)}; "
                'a vector of variables is declared with its size, as in "x[3]" = "A @ x"'
            )
        self._count(len(rows) * len(right) * len(right[0]))
        columns = _transposed(right)
        product = [[_dot(row, other, place) for other in columns] for row in rows]
        return product if rows is left else _transposed(product)

    def _count(self, entries: int) -> None:
        self._made += entries
        refuse_above(MAX_STEPS, self._made, "steps to write out the matrices")


def _is_interval_as_list(*sides: Node) -> bool:
    """As in x == [0, 1], which would otherwise be the empty set."""
    others = [side for side in sides if (side.kind, side.text) != ("and", "list")]
    return len(others) == 1 and any(part.kind == "name" for part in nodes(others[0]))


def _dot(row: Sequence[Node], other: Sequence[Node], place: str) -> Node:
    return Node(
        "+", tuple(Node("*", pair, place=place) for pair in zip(row, other, strict=True)), place=place
    )


def _stacked(parts: list[Array]) -> Array:
    """A list of numbers is a vector, and a list of vectors gives the rows of a matrix."""
    rows = [vector_entries(part) for part in parts]
    if None in rows or len({len(row or ()) for row in rows}) > 1:
        raise InputError("a matrix is a list of rows, which must all have the same number of entries")
    return [row for row in rows if row]


def _shape(array: Array) -> tuple[int, int]:
    return len(array), len(array[0])


def _size(array: Array) -> int:
    return len(array) * len(array[0])


def _transposed(array: Array) -> Array:
    return [list(row) for row in zip(*array, strict=True)]
