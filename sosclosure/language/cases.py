"""Nested branches as a flat list of cases, for display."""

from sosclosure.algebra.expressions import Call, Expr, constant, variable
from sosclosure.algebra.sets import TRUE, Formula, all_of, any_of, at_least, negate

_INDICATORS = ((constant(1), constant(0)), (constant(0), constant(1)))


def cases(inner: Call) -> list[tuple[Formula, Expr]]:
    """Conditions and values for an `if`. The first condition that holds applies, and the last is TRUE."""
    condition, then, otherwise = _joined(inner)
    if _as_branch(then) and not _as_branch(otherwise):
        condition, then, otherwise = negate(condition), otherwise, then
    rest = _as_branch(otherwise)
    return [(condition, then), *(cases(rest) if rest else [(TRUE, otherwise)])]


def _joined(inner: Call) -> tuple[Formula, Expr, Expr]:
    """Undo `select`: join the tests of nested branches that share an outcome into one condition."""
    condition, then, otherwise = _condition(inner.args[0]), inner.args[1], inner.args[2]
    while True:
        for outer, nested, shared in ((condition, then, otherwise), (negate(condition), otherwise, then)):
            if (branch := _as_branch(nested)) and shared in branch.args[1:]:
                test, first, second = branch.args
                reaches = _condition(test) if second == shared else negate(_condition(test))
                condition = all_of([outer, reaches])
                then, otherwise = first if second == shared else second, shared
                break
        else:
            return condition, then, otherwise


def _condition(test: Expr) -> Formula:
    """test >= 0, as a conjunction or a disjunction if the test counts the conditions that hold."""
    branches = [_as_branch(Expr({monomial: c})) for monomial, c in test.terms.items() if monomial]
    counted = [branch.args for branch in branches if branch and branch.args[1:] in _INDICATORS]
    if len(counted) < len(branches) or -test.offset not in (1, len(counted)):
        return at_least(test)
    parts = [_condition(inner) if then.offset else negate(_condition(inner)) for inner, then, _ in counted]
    return any_of(parts) if test.offset == -1 else all_of(parts)


def _as_branch(expr: Expr) -> Call | None:
    inner = expr.generators[0] if len(expr.generators) == 1 else None
    return inner if isinstance(inner, Call) and inner.name == "if" and expr == variable(inner) else None
