"""Tables of constant intervals, such as [disturbances] and [parameters]."""

from collections.abc import Mapping
from typing import Any

from sosclosure.algebra.expressions import Expr, variable
from sosclosure.algebra.ranges import Ranges
from sosclosure.algebra.sets import FALSE, Formula, all_of, at_least, at_most, variables_of
from sosclosure.errors import InputError
from sosclosure.language.syntax import Node
from sosclosure.language.tokens import shown
from sosclosure.language.trees import check_bounds
from sosclosure.model.scope import Scope
from sosclosure.model.tables import at


def intervals(scope: Scope, table: Mapping[tuple[str, ...], Any], place: str) -> dict[str, Formula]:
    """The bounds on each name. A vector's bounds may be vectors, or the same for all its entries."""
    found = {}
    for names, bounds in table.items():
        with at(f"{place}.{names[0]}"):
            if not isinstance(bounds, list | tuple):
                raise InputError("must be a pair of bounds with no quotes around it, such as [-0.1, 0.1]")
            check_bounds(bounds)
            lows = _ends(scope, bounds[0], len(names), "the lower bound")
            highs = _ends(scope, bounds[1], len(names), "the upper bound")
            for name, low, high in zip(names, lows, highs, strict=True):
                found[name] = _interval(name, low, high)
    return found


def _interval(name: str, low: Expr, high: Expr) -> Formula:
    ordered = Ranges({}).truth(at_most(low, high))
    if not ordered:
        relation = "cannot be shown to be at most" if ordered is None else "is above"
        raise InputError(
            f"the lower bound {shown(low.text())} {relation} the upper bound {shown(high.text())}; "
            "write [low, high]"
        )
    return all_of([at_least(variable(name), low), at_most(variable(name), high)])


def _ends(scope: Scope, given: Any, count: int, place: str) -> list[Expr]:
    with at(place):
        array = scope.array(given)
        trees = array[0] * count if len(array) == len(array[0]) == 1 else scope.trees(given, count)
        return [_constant(scope, tree) for tree in trees]


def _constant(scope: Scope, tree: Node) -> Expr:
    value, defined = scope.reader.expression(tree)
    if defined == FALSE:
        value, defined = scope.thorough_reader(ordered=True).expression(tree)
    if moving := (*value.variables, *variables_of(defined)):
        raise InputError(
            f"must be a constant, but depends on {shown(moving[0])}; "
            "scale an unknown with constant bounds in the dynamics instead"
        )
    if not Ranges({}).truth(defined):
        raise InputError("cannot be shown to be defined; simplify it")
    return value
