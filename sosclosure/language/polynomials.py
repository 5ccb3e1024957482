"""Polynomials between sympy, which users write, and flint, which does the arithmetic."""

import copyreg
import numbers
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from math import comb, prod
from typing import Any

import sympy
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from sosclosure.errors import InputError, LimitError
from sosclosure.language.trees import float_value

MAX_TERMS = 2_000_000
MAX_POWER = 10_000
BLAME_ROUNDING = (
    "this may be due to rounding in the input's floats alone, so write them as sympy.Rational before any "
    "arithmetic"
)
_Parts = dict[int | None, fmpq_mpoly]


def brief(value: object, limit: int = 80) -> str:
    text = str(value)
    return text if len(text) <= limit else text[: limit - 3] + "..."


def as_expression(value: object, place: str) -> sympy.Expr:
    """A number or sympy expression as the latter. Text is never evaluated."""
    if isinstance(value, sympy.Poly):
        return value.as_expr()
    if isinstance(value, sympy.Expr) and not value.is_Matrix:
        return value
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        try:
            exact = Fraction(value if isinstance(value, numbers.Rational) else str(value))
        except ValueError:
            raise InputError(f"{place}: {value} is not a finite number") from None
        return sympy.Rational(int(exact.numerator), int(exact.denominator))
    hint = (
        "; build it from sympy.symbols(...), since text is never evaluated" if isinstance(value, str) else ""
    )
    raise InputError(f"{place}: expected a sympy expression or a number, not {type(value).__name__}{hint}")


def as_matrix(value: Any, place: str) -> sympy.ImmutableMatrix | None:
    """A sympy matrix or a two-dimensional array as the former, and None for anything else."""
    if isinstance(value, sympy.MatrixExpr) and not isinstance(value, sympy.MatrixBase):
        value = value.as_explicit()
    if not hasattr(value, "tolist") or len(getattr(value, "shape", ())) != 2:
        return None
    return sympy.ImmutableMatrix(
        *value.shape, [as_expression(e, place) for row in value.tolist() for e in row]
    )


def without_floats(expression: Any) -> Any:
    return expression.xreplace(
        {number: to_rational(exact_number(number)) for number in expression.atoms(sympy.Float)}
    )


def rounding_error(expression: sympy.Basic) -> float:
    """A generous relative error for floats that arithmetic has rounded, which shows in their length."""
    errors = [
        2.0 ** (12 - number._prec)
        for number in expression.atoms(sympy.Float)
        if exact_number(number).height_bits() > 0.6 * number._prec
    ]
    return max(errors, default=0.0)


def difference(left: object, right: object, place: str) -> sympy.Expr:
    """Floats are read before subtracting, or 0.3 - 0.1 would not be 1/5."""
    return without_floats(as_expression(left, place)) - without_floats(as_expression(right, place))


def symbols_in(expressions: Iterable[sympy.Basic]) -> list[sympy.Expr]:
    """The symbols, in a fixed order. Indexed symbols and entries of matrix symbols count too."""
    found, seen, pending = [], set(), list(expressions)
    while pending:
        node = pending.pop()
        if node not in seen:
            seen.add(node)
            if node.is_symbol and (node.is_commutative is False or node.is_real is False):
                raise InputError(f"the symbol {node} is declared not to be a real number")
            if node.is_symbol:
                found.append(node)
            else:
                pending += node.args
    return sorted(found, key=lambda s: (str(s) if not s.is_Symbol else s.name, getattr(s, "dummy_index", 0)))


def exact_number(number: sympy.Number) -> fmpq:
    """A Float means the shortest decimal that rounds to it."""
    if number.is_Float:
        return float_value(number)
    return fmpq(number.p, number.q)


def to_rational(value: fmpq) -> sympy.Rational:
    return sympy.Rational(int(value.p), int(value.q))


def to_sympy(terms: Iterable[tuple[Sequence[int], Any]], symbols: Sequence[sympy.Expr]) -> sympy.Expr:
    return sympy.Add(*(to_rational(value) * monomial_in(symbols, exponent) for exponent, value in terms))


def monomial_in(symbols: Sequence[sympy.Expr], exponent: Sequence[int]) -> sympy.Expr:
    return sympy.Mul(
        *(symbol ** int(power) for symbol, power in zip(symbols, exponent, strict=False) if power)
    )


def ring_for(symbols: Sequence[sympy.Expr]) -> fmpq_mpoly_ctx:
    """Generators are numbered, so the symbols' names do not matter."""
    return fmpq_mpoly_ctx.get(("x", max(1, len(symbols))))


def _ring(names: tuple[str, ...], ordering: str) -> fmpq_mpoly_ctx:
    return fmpq_mpoly_ctx.get(names, ordering)


def _polynomial(ring: fmpq_mpoly_ctx, terms: dict[tuple[int, ...], fmpq]) -> fmpq_mpoly:
    return ring.from_dict(terms)


# Flint does not pickle or copy these itself.
copyreg.pickle(fmpq_mpoly_ctx, lambda ring: (_ring, (ring.names(), ring.ordering().value)))
copyreg.pickle(fmpq_mpoly, lambda p: (_polynomial, (p.context(), p.to_dict())))


class NotAffine(InputError):
    pass


class Reader:
    """Reads expressions as polynomials in `symbols` whose coefficients are affine in `unknowns`.

    The unknowns in `fixed` are read as their values.
    """

    def __init__(
        self,
        symbols: Sequence[sympy.Expr],
        unknowns: Mapping[sympy.Expr, int] | None = None,
        fixed: Mapping[int, fmpq] | None = None,
    ) -> None:
        self.ring = ring_for(symbols)
        self._unknowns, self._fixed = unknowns or {}, fixed or {}
        self._known: dict[sympy.Expr, _Parts] = {
            symbol: {None: generator} for symbol, generator in zip(symbols, self.ring.gens(), strict=False)
        }

    def polynomial(self, expression: sympy.Expr, place: str) -> fmpq_mpoly:
        parts = self.affine(expression, place)
        if len(parts) > 1:
            raise NotAffine(f"{place}: {brief(expression)} must not depend on {self._names(parts)}")
        return parts[None]

    def affine(self, expression: sympy.Expr, place: str) -> _Parts:
        """The fixed part under None, and the polynomial that each unknown multiplies."""
        try:
            try:
                parts = self._read(expression, place)
            except NotAffine:
                # Products of unknowns may cancel, but a long expansion would only delay the message.
                if len(symbols_in([expression])) > 12:
                    raise
                parts = self._read(sympy.expand(without_floats(expression)), place)
        except RecursionError:
            raise LimitError(f"{place}: the expression is nested too deeply; expand it first") from None
        return {None: self.ring.constant(0)} | {
            key: part for key, part in parts.items() if not part.is_zero()
        }

    def _names(self, *factors: _Parts) -> str:
        firsts = {next(key for key in parts if key is not None) for parts in factors}
        return " and ".join(symbol.name for symbol, index in self._unknowns.items() if index in firsts)

    def _read(self, node: sympy.Expr, place: str) -> _Parts:
        if node.is_Rational or node.is_Float:
            return {None: self.ring.constant(exact_number(node))}
        if node in self._known:
            return self._known[node]
        if node in self._unknowns:
            index = self._unknowns[node]
            return {None if index in self._fixed else index: self.ring.constant(self._fixed.get(index, 1))}
        if node.is_Add:
            grouped: dict[int | None, list[fmpq_mpoly]] = {}
            for argument in node.args:
                for key, part in self._read(argument, place).items():
                    grouped.setdefault(key, []).append(part)
            parts = {key: _total(summands) for key, summands in grouped.items()}
        elif node.is_Mul:
            parts = self._read(node.args[0], place)
            for argument in node.args[1:]:
                parts = self._product(parts, self._read(argument, place), place)
        elif node.is_Pow and (node.exp.is_Rational or node.exp.is_Float) and exact_number(node.exp).q == 1:
            parts = self._power(node, int(exact_number(node.exp)), place)
        else:
            raise _not_polynomial(node, place)
        self._known[node] = parts
        return parts

    def _product(self, left: _Parts, right: _Parts, place: str) -> _Parts:
        if len(left) != 1 or None not in left:
            left, right = right, left
        if len(left) != 1 or None not in left:
            raise NotAffine(
                f"{place}: it is not affine in {self._names(left, right)}; unknowns may be "
                "added and multiplied by known polynomials only, so fix one factor and search for the other"
            )
        factor = left[None]
        for part in right.values():
            if len(factor) * len(part) > MAX_TERMS:
                _check_terms([(factor, 1), (part, 1)], len(factor) * len(part), place)
        return {key: factor * part for key, part in right.items()}

    def _power(self, node: sympy.Expr, power: int, place: str) -> _Parts:
        parts = self._read(node.base, place)
        if set(parts) != {None}:
            return parts if power == 1 else self._product(parts, parts, place)
        base = parts[None]
        if abs(power) * max(1, int(base.total_degree())) > MAX_POWER:
            raise LimitError(f"{place}: the degree of {brief(node)} is above the limit of {MAX_POWER:,}")
        if power < 0:
            if base.total_degree() != 0:
                raise _not_polynomial(node, place)
            return {None: self.ring.constant(base.leading_coefficient() ** power)}
        if len(base) > 1:
            _check_terms([(base, power)], comb(len(base) + power - 1, power), place)
        return {None: base**power}


def _total(summands: list[fmpq_mpoly]) -> fmpq_mpoly:
    """Adds in halves, which keeps a long sum from taking quadratic time."""
    if len(summands) <= 8:
        return sum(summands[1:], summands[0])
    return _total(summands[::2]) + _total(summands[1::2])


def _check_terms(factors: Sequence[tuple[fmpq_mpoly, int]], most: int, place: str) -> None:
    if most <= MAX_TERMS:
        return
    degrees = [
        sum(each) for each in zip(*([k * int(d) for d in p.degrees()] for p, k in factors), strict=True)
    ]
    used, total = sum(d > 0 for d in degrees), sum(k * int(p.total_degree()) for p, k in factors)
    if min(prod(max(d, 0) + 1 for d in degrees), comb(used + total, used)) > MAX_TERMS:
        raise LimitError(f"{place}: the expanded polynomial may have more than {MAX_TERMS:,} terms")


def _not_polynomial(node: sympy.Expr, place: str) -> InputError:
    if node.is_number:
        return InputError(
            f"{place}: {brief(node)} is not a rational number; use a rational near it, or a new variable "
            "with a constraint that defines it"
        )
    return InputError(f"{place}: {brief(node)} is not a polynomial")
