"""Weighted sums of squares, and a cheap exact bound on what is left after subtracting them."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import lcm
from typing import TypeAlias

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpz, fmpz_mat, fmpz_mpoly_ctx

Exponent = tuple[int, ...]
Poly: TypeAlias = fmpq_mpoly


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
        integers = fmpz_mpoly_ctx.get(ring.names(), ring.ordering())
        monomials = [integers.from_dict({exponent: 1}) for exponent in self.basis]
        total = zero = integers.constant(0)
        for i, row in enumerate(gram):
            below = sum((monomials[j] * row[j] for j in range(i) if row[j]), zero)
            total += monomials[i] * (2 * below + monomials[i] * row[i])
        return fmpq_mpoly(total, ring) / denominator


def _are_integers(values: Sequence[object]) -> bool:
    return set(map(type, values)) <= {int, fmpz}


def upper_bound(p: Poly, bounded: Sequence[bool]) -> fmpq | None:
    """A bound on p where generator i is in [-1, 1] if bounded[i], and anywhere otherwise.

    A negative multiple of a square monomial is at most 0. Any other term in bounded generators is at
    most its coefficient's magnitude. None means that a term is of neither kind.
    """
    if len(bounded) != p.context().nvars():
        raise ValueError("one flag is needed for each generator")
    unbounded = [i for i, flag in enumerate(bounded) if not flag]
    total = fmpq(0)
    for exponent, coefficient in p.terms():
        if not any(exponent):
            total += coefficient
        elif coefficient > 0 or any(power % 2 for power in filter(None, exponent)):
            if any(exponent[i] for i in unbounded):
                return None
            total += abs(coefficient)
    return total
