"""Long sums of products of numbers and names, read in one pass. Dense matrices are made of these."""

from collections.abc import Callable
from functools import lru_cache

from flint import fmpq

from sosclosure.algebra.expressions import Expr, Monomial
from sosclosure.algebra.limits import MAX_TERMS
from sosclosure.algebra.rationals import ONE
from sosclosure.errors import InputError
from sosclosure.language.meter import Meter
from sosclosure.language.syntax import Node
from sosclosure.language.tokens import decimal_value

_SHORTEST = 8
# Far below every limit, so that the general reader is left to meet and report those.
_MOST_BITS = 2_000
_MOST_FACTORS = 16

_decimal = lru_cache(maxsize=1 << 12)(decimal_value)

# The one term that a name stands for, if it is a single term that is defined everywhere.
Terms = Callable[[str], tuple[Monomial, fmpq] | None]


def plain_sum(node: Node, term_of: Terms, meter: Meter) -> Expr | None:
    """The value of a long sum in which each operand is one term. None for any other tree."""
    if node.kind != "+" or not _SHORTEST <= len(node.operands) <= MAX_TERMS:
        return None
    terms: dict[Monomial, fmpq] = {}
    for operand in node.operands:
        try:
            term = _term(operand, term_of)
        except InputError:
            return None
        if term is None:
            return None
        monomial, coefficient = term
        if monomial in terms:
            coefficient += terms[monomial]
        if coefficient.height_bits() > _MOST_BITS:
            return None
        terms[monomial] = coefficient
    meter.spend(len(node.operands))
    return Expr(terms)


def _term(node: Node, term_of: Terms, depth: int = 0) -> tuple[Monomial, fmpq] | None:
    kind = node.kind
    if kind == "number":
        return (), _decimal(node.text)
    if kind == "name":
        return term_of(node.text)
    if kind not in ("*", "-", "/") or depth > 3 or len(node.operands) > _MOST_FACTORS:
        return None
    monomial: Monomial = ()
    coefficient = ONE
    for operand in node.operands:
        factor = _term(operand, term_of, depth + 1)
        if factor is None or (monomial and factor[0]):
            return None
        monomial, coefficient = monomial or factor[0], coefficient * factor[1]
    if kind == "/":
        return None if monomial or not coefficient else ((), 1 / coefficient)
    return monomial, -coefficient if kind == "-" else coefficient
