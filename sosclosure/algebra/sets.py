"""Sets of real points, as and/or combinations of bounds on expressions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass

from flint import fmpq

from sosclosure.algebra.caching import cached
from sosclosure.algebra.expressions import Expr, Operand, as_expr, call, variable


class _Hashed:
    """Formulas are looked up far more often than they are made, and flint hashes slowly."""

    @cached
    def _hash(self) -> int:
        fields = (getattr(self, name) for name in self.__match_args__)  # type: ignore[attr-defined]
        return hash((type(self).__name__, *((v.p, v.q) if isinstance(v, fmpq) else v for v in fields)))

    def __hash__(self) -> int:
        return self._hash

    def __getstate__(self) -> dict[str, object]:
        # Another process hashes strings differently.
        return {name: value for name, value in vars(self).items() if name != "_hash"}


@dataclass(frozen=True)
class Atom(_Hashed):
    """A bound on a normalised term (`Expr.normalised`). Build one with `at_least` or `at_most`."""

    term: Expr
    bound: fmpq
    is_lower: bool
    strict: bool

    __hash__ = _Hashed.__hash__

    @property
    def slack(self) -> Expr:
        """What the atom says is nonnegative, or positive if it is strict."""
        return self.term - self.bound if self.is_lower else -self.term + self.bound


@dataclass(frozen=True)
class And(_Hashed):
    parts: tuple[Formula, ...]

    __hash__ = _Hashed.__hash__


@dataclass(frozen=True)
class Or(_Hashed):
    parts: tuple[Formula, ...]

    __hash__ = _Hashed.__hash__


Formula = Atom | And | Or
TRUE: Formula = And(())
FALSE: Formula = Or(())


def at_least(left: Operand, right: Operand = 0, *, strict: bool = False) -> Formula:
    """left >= right, or left > right."""
    if isinstance(right, Expr) or not isinstance(left, Expr):
        left, right = as_expr(left) - right, 0
    if left.is_rational:
        return TRUE if left.offset > right or (left.offset == right and not strict) else FALSE
    scale, term = left.normalised
    return Atom(term, (right - left.offset) / scale, scale > 0, strict)


def at_most(left: Operand, right: Operand = 0, *, strict: bool = False) -> Formula:
    """left <= right, or left < right."""
    return negate(at_least(left, right, strict=not strict))


def equal(left: Operand, right: Operand = 0) -> Formula:
    return all_of([at_least(left, right), at_most(left, right)])


def all_of(parts: Iterable[Formula]) -> Formula:
    return _joined(And, Or, parts)


def any_of(parts: Iterable[Formula]) -> Formula:
    return _joined(Or, And, parts)


def _joined(kind: type[And | Or], dual: type[And | Or], parts: Iterable[Formula]) -> Formula:
    flat: dict[Formula, None] = {}
    for part in parts:
        if isinstance(part, dual) and not part.parts:
            return part
        flat.update(dict.fromkeys(part.parts if isinstance(part, kind) else (part,)))
    return next(iter(flat)) if len(flat) == 1 else kind(tuple(flat))


def negate(formula: Formula) -> Formula:
    if isinstance(formula, Atom):
        return Atom(formula.term, formula.bound, not formula.is_lower, not formula.strict)
    return (Or if isinstance(formula, And) else And)(tuple(negate(part) for part in formula.parts))


def atoms(formula: Formula) -> Iterator[Atom]:
    if isinstance(formula, Atom):
        yield formula
    else:
        for part in formula.parts:
            yield from atoms(part)


def variables_of(formula: Formula) -> tuple[str, ...]:
    return tuple(sorted({name for atom in atoms(formula) for name in atom.term.variables}))


def map_terms(formula: Formula, change: Callable[[Expr], Expr]) -> Formula:
    if isinstance(formula, Atom):
        compare = at_least if formula.is_lower else at_most
        return compare(change(formula.term), formula.bound, strict=formula.strict)
    join = all_of if isinstance(formula, And) else any_of
    return join(map_terms(part, change) for part in formula.parts)


def substitute(formula: Formula, values: Mapping[str, Expr]) -> Formula:
    changes = {name: value for name, value in values.items() if value != variable(name)}
    return map_terms(formula, lambda term: term.substitute(changes)) if changes else formula


def select(condition: Formula, then: Expr, otherwise: Expr) -> Expr:
    """The expression `then if condition else otherwise`."""
    if isinstance(condition, Atom):
        if condition.strict:
            return call("if", -condition.slack, otherwise, then)
        return call("if", condition.slack, then, otherwise)
    conjunction = isinstance(condition, And)
    value = then if conjunction else otherwise
    for part in reversed(condition.parts):
        value = select(part, value, otherwise) if conjunction else select(part, then, value)
    return value
