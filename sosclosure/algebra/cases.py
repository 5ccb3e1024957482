"""Nested branches as a flat list of cases, for display."""

from sosclosure.algebra.expressions import Call, Expr, variable
from sosclosure.algebra.sets import TRUE, Formula, all_of, at_least, negate


def cases(inner: Call) -> list[tuple[Formula, Expr]]:
    """Conditions and values for an `if`. The first condition that holds applies, and the last is TRUE."""
    condition, then, otherwise = _joined(inner)
    if _as_branch(then) and not _as_branch(otherwise):
        condition, then, otherwise = negate(condition), otherwise, then
    rest = _as_branch(otherwise)
    return [(condition, then), *(cases(rest) if rest else [(TRUE, otherwise)])]


def _joined(inner: Call) -> tuple[Formula, Expr, Expr]:
    """Undo `select`: join the tests of nested branches that share an outcome into one condition."""
    test, then, otherwise = inner.args
    condition = at_least(test)
    while True:
        for outer, nested, shared in ((condition, then, otherwise), (negate(condition), otherwise, then)):
            if (branch := _as_branch(nested)) and shared in branch.args[1:]:
                test, first, second = branch.args
                reaches = at_least(test) if second == shared else negate(at_least(test))
                condition, then, otherwise = (
                    all_of([outer, reaches]),
                    first if second == shared else second,
                    shared,
                )
                break
        else:
            return condition, then, otherwise


def _as_branch(expr: Expr) -> Call | None:
    inner = expr.generators[0] if len(expr.generators) == 1 else None
    return inner if isinstance(inner, Call) and inner.name == "if" and expr == variable(inner) else None
