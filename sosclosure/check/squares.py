"""Weighted sums of squares, and a cheap exact bound on what is left after subtracting them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import compress
from math import lcm, prod
from typing import TypeAlias

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpz, fmpz_mat, fmpz_mpoly_ctx

Exponent = tuple[int, ...]
Poly: TypeAlias = fmpq_mpoly
FEW_GENERATORS = 64


@dataclass(frozen=True)
class Squares:
    """sum_k weights[k] * (sum_m rows[k][m] * x^basis[m])^2, nonnegative by construction."""

    basis: tuple[Exponent, ...]
    rows: tuple[tuple[int, ...], ...]
    weights: tuple[fmpq, ...]

    def __post_init__(self) -> None:
        if len(self.rows) != len(self.weights) or any(len(row) != len(self.basis) for row in self.rows):
            raise ValueError("each square needs one weight, and one coefficient for each monomial")
        if len({len(exponent) for exponent in self.basis}) > 1:
            raise ValueError("the exponents differ in length")
        if not all(_are_integers(exponent) and min(exponent, default=0) >= 0 for exponent in self.basis):
            raise ValueError("exponents must be integers >= 0")
        if not all(_are_integers(row) for row in self.rows):
            raise ValueError("the coefficients of a square must be integers")
        if not all(isinstance(weight, fmpq) and weight >= 0 for weight in self.weights):
            raise ValueError("weights must be rationals >= 0")

    def expand(self, ring: fmpq_mpoly_ctx) -> Poly:
        """The sum as a polynomial of `ring`. Raises ValueError if the exponents do not fit it."""
        if self.basis and len(self.basis[0]) != ring.nvars():
            raise ValueError(f"the exponents have {len(self.basis[0])} entries, not {ring.nvars()}")
        if not self.basis or not self.rows:
            return ring.constant(0)
        denominator = lcm(*(int(weight.q) for weight in self.weights))
        scales = [int(weight * denominator) for weight in self.weights]
        weighted = [[scale * entry for entry in row] for scale, row in zip(scales, self.rows, strict=True)]
        gram = (fmpz_mat([list(row) for row in self.rows]).transpose() * fmpz_mat(weighted)).tolist()
        # Integer polynomials add without the gcd that rational ones take at every step.
        integers = _over_integers(ring)
        one, indices = integers.constant(1), range(ring.nvars())
        monomials = [
            integers.from_dict({e: 1})
            if len(e) <= FEW_GENERATORS
            else prod((integers.gen(i) ** e[i] for i in compress(indices, e)), start=one)
            for e in self.basis
        ]
        total = zero = integers.constant(0)
        for i, row in enumerate(gram):
            below = sum((monomials[j] * row[j] for j in range(i) if row[j]), zero)
            total += monomials[i] * (2 * below + monomials[i] * row[i])
        return fmpq_mpoly(total, ring) / denominator


@lru_cache(maxsize=64)
def _over_integers(ring: fmpq_mpoly_ctx) -> fmpz_mpoly_ctx:
    return fmpz_mpoly_ctx.get(ring.names(), ring.ordering())


@lru_cache(maxsize=64)
def _numbered(ring: fmpq_mpoly_ctx) -> dict[str, int] | None:
    numbers = {
        name: index for index, name in enumerate(ring.names()) if name.isascii() and name.isidentifier()
    }
    return numbers if len(numbers) == ring.nvars() > FEW_GENERATORS else None


def sparse_terms(p: Poly) -> list[tuple[dict[int, int], fmpq]]:
    """The power of each generator that occurs in a term, and the term's coefficient."""
    if (numbers := _numbered(p.context())) is None or p.is_zero():
        return [({i: int(k) for i, k in enumerate(exponent) if k}, value) for exponent, value in p.terms()]
    # Flint lists every generator for every term. Only its text leaves out those that do not occur.
    terms = (re.findall(r"([^\W\d]\w*)(?:\^(\d+))?", term) for term in re.split(" [+-] ", str(p)))
    return [
        ({numbers[name]: int(power or 1) for name, power in factors}, value)
        for factors, value in zip(terms, p.coeffs(), strict=True)
    ]


def _are_integers(values: Sequence[object]) -> bool:
    return set(map(type, values)) <= {int, fmpz}


def upper_bound(p: Poly, bounded: Sequence[bool]) -> fmpq | None:
    """A bound on p where generator i is in [-1, 1] if bounded[i], and anywhere otherwise.

    A negative multiple of a square monomial is at most 0. Any other term in bounded generators is at
    most its coefficient's magnitude. None means that a term is of neither kind.
    """
    if len(bounded) != p.context().nvars():
        raise ValueError("one flag is needed for each generator")
    total = fmpq(0)
    for powers, coefficient in sparse_terms(p):
        if not powers:
            total += coefficient
        elif coefficient > 0 or any(power % 2 for power in powers.values()):
            if not all(bounded[i] for i in powers):
                return None
            total += abs(coefficient)
    return total
