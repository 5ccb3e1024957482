"""Polynomials in products of Chebyshev polynomials, which stay well conditioned on [-1, 1] at any degree.

A packed monomial then stands for T_a(x) T_b(y) ... in the first `count` generators, times powers of the rest.
"""

from collections.abc import Callable
from functools import lru_cache
from math import comb

from flint import fmpq, fmpz_poly

from sosclosure.sos.lowering.monomials import Monomial, Terms, combine, generator, powers


@lru_cache(maxsize=1024)
def _power_in_chebyshev(n: int) -> dict[int, fmpq]:
    return {n - 2 * k: fmpq(comb(n, k) * (1 if 2 * k == n else 2), 2**n) for k in range(n // 2 + 1)}


@lru_cache(maxsize=1024)
def _chebyshev_in_powers(n: int) -> dict[int, fmpq]:
    return {k: fmpq(value) for k, value in enumerate(fmpz_poly.chebyshev_t(n).coeffs()) if value}


def _converted(terms: Terms, count: int, table: Callable[[int], dict[int, fmpq]]) -> Terms:
    for index in range(count):
        unit, images = generator(index), []
        for monomial, value in terms.items():
            power = dict(powers(monomial)).get(index, 0)
            images.append((value, {monomial + (k - power) * unit: c for k, c in table(power).items()}))
        terms = combine(images)
    return terms


def to_chebyshev(terms: Terms, count: int) -> Terms:
    return _converted(terms, count, _power_in_chebyshev)


def from_chebyshev(terms: Terms, count: int) -> Terms:
    return _converted(terms, count, _chebyshev_in_powers)


def _product(left: Monomial, right: Monomial, count: int) -> Terms:
    """2 T_a T_b = T_(a+b) + T_|a-b| in each generator."""
    products, theirs = [left + right], dict(powers(right))
    for index, power in powers(left):
        if index < count and index in theirs:
            drop = 2 * min(power, theirs[index]) * generator(index)
            products += [product - drop for product in products]
    return dict.fromkeys(products, fmpq(1, len(products)))


def chebyshev_product(left: Terms, right: Terms, count: int) -> Terms:
    return combine((u * v, _product(a, b, count)) for a, u in left.items() for b, v in right.items())
