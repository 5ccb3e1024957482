"""Expressions and sets together with where they are defined.

Normal forms cancel (x/x is not told from 1 by its value), so each operation records its own domain.
"""

from collections.abc import Sequence
from typing import Generic, NamedTuple, TypeVar

from sosclosure.algebra.expressions import Call, Expr, constant, total, variable
from sosclosure.algebra.sets import (
    TRUE,
    And,
    Formula,
    Or,
    all_of,
    any_of,
    at_least,
    equal,
    negate,
    select,
)
from sosclosure.language.meter import Meter

Value = TypeVar("Value", covariant=True)

# `select` nests once for each comparison, and repeats a branch. Past this depth it is avoided.
_NESTED_SELECTION = 12


class Parsed(NamedTuple, Generic[Value]):
    """An expression or a set. `value` means what was written at the points of `defined`."""

    value: Value
    defined: Formula = TRUE


def conjuncts(formula: Formula) -> tuple[Formula, ...]:
    return formula.parts if isinstance(formula, And) else (formula,)


def nonzero(expr: Expr) -> Formula:
    if len(expr.terms) != 1:
        return negate(equal(expr))
    return all_of(
        at_least(factor.args[0], strict=True)
        if isinstance(factor, Call) and factor.name == "sqrt"
        else negate(equal(variable(factor)))
        for factor in expr.generators
    )


def only_if(condition: Formula, defined: Formula, meter: Meter) -> Formula:
    """Where something is defined that is evaluated only if a condition holds."""
    if defined == TRUE:
        return TRUE
    meter.spend(meter.comparisons(condition) * (len(conjuncts(defined)) + 1) * 3)
    given, skipped = set(conjuncts(condition)), negate(condition)
    return all_of(any_of([skipped, part]) for part in conjuncts(defined) if not _follows(part, given))


def _follows(claim: Formula, given: set[Formula]) -> bool:
    return claim in given or (isinstance(claim, Or) and not given.isdisjoint(claim.parts))


def conjunction(parts: Sequence[Parsed[Formula]], meter: Meter) -> Parsed[Formula]:
    """Python's `and`: a part is evaluated only if all those before it hold."""
    values = [part.value for part in parts]
    defined = (
        only_if(all_of(values[:index]), part.defined, meter)
        for index, part in enumerate(parts)
        if part.defined != TRUE
    )
    return Parsed(all_of(values), all_of(defined))


def unordered_conjunction(parts: Sequence[Parsed[Formula]], meter: Meter) -> Parsed[Formula]:
    """An `and` whose parts have no order: one that is defined and false decides it."""
    partial = [part for part in parts if part.defined != TRUE]
    if len(partial) > 1:
        decided = [all_of([part.defined, negate(part.value)]) for part in partial]
        defined = any_of([all_of(part.defined for part in partial), *decided])
        partial = [Parsed(all_of(part.value for part in partial), defined)]
    return conjunction([*(part for part in parts if part.defined == TRUE), *partial], meter)


def complement(part: Parsed[Formula]) -> Parsed[Formula]:
    return Parsed(negate(part.value), part.defined)


def branch_domain(condition: Parsed[Formula], then: Formula, otherwise: Formula, meter: Meter) -> Formula:
    """Where an `if` is defined, given where its two branches are."""
    taken, left = condition.value, negate(condition.value)
    return all_of([condition.defined, only_if(taken, then, meter), only_if(left, otherwise, meter)])


def branch(
    condition: Parsed[Formula], then: Parsed[Expr], otherwise: Parsed[Expr], meter: Meter
) -> Parsed[Expr]:
    """`then if condition else otherwise`."""
    test = condition.value
    comparisons = meter.comparisons(test)
    depth = max(meter.shape(then.value).depth, meter.shape(otherwise.value).depth)
    meter.spend(comparisons * (30 + len(then.value.terms) + len(otherwise.value.terms)))
    if comparisons > 1 and comparisons + depth > _NESTED_SELECTION:
        test = _counted(test)
    defined = branch_domain(condition, then.defined, otherwise.defined, meter)
    return Parsed(select(test, then.value, otherwise.value), defined)


def _counted(condition: Formula) -> Formula:
    """The same condition as one comparison, on the number of its parts that hold."""
    if not isinstance(condition, And | Or):
        return condition
    count = total(select(_counted(part), constant(1), constant(0)) for part in condition.parts)
    return at_least(count, len(condition.parts) if isinstance(condition, And) else 1)


def chosen(selector: Expr, options: Sequence[Parsed[Expr]], meter: Meter, first: int = 0) -> Parsed[Expr]:
    """Option k where k <= selector < k + 1. Every real value of the selector picks an option."""
    if len(options) == 1:
        return options[0]
    half = len(options) // 2
    lower = chosen(selector, options[:half], meter, first)
    upper = chosen(selector, options[half:], meter, first + half)
    return branch(Parsed(at_least(selector, first + half)), upper, lower, meter)


def where_defined(region: Parsed[Formula]) -> Formula:
    """The points at which a set is defined and holds."""
    excluded = {part for known in conjuncts(region.value) for part in _disjuncts(negate(known))}
    domains = (any_of(p for p in _disjuncts(part) if p not in excluded) for part in conjuncts(region.defined))
    return all_of([region.value, *domains])


def _disjuncts(formula: Formula) -> tuple[Formula, ...]:
    return formula.parts if isinstance(formula, Or) else (formula,)
