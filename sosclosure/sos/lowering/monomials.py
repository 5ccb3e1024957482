"""Monomials packed into integers, so that multiplying two of them is one addition."""

from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations_with_replacement
from math import comb
from sys import byteorder

from flint import fmpq, fmpq_mpoly_ctx

from sosclosure.check.squares import FEW_GENERATORS, Exponent, Poly, sparse_terms
from sosclosure.errors import LimitError
from sosclosure.sos.backend.arithmetic import log2

Monomial = int
Terms = dict[Monomial, fmpq]

BITS = 16
MAX_DEGREE = 10_000
_FIELD = (1 << BITS) - 1


def pack(exponent: Iterable[int]) -> Monomial:
    fields = array("H", exponent)
    if byteorder == "big":
        fields.byteswap()
    return int.from_bytes(fields, "little")


def unpack(monomial: Monomial, generators: int) -> Exponent:
    fields = array("H", monomial.to_bytes(2 * generators, "little"))
    if byteorder == "big":
        fields.byteswap()
    return tuple(fields)


def generator(index: int) -> Monomial:
    return 1 << (BITS * index)


def degree_of(monomial: Monomial) -> int:
    # Casting out nines, in base 2^16.
    return monomial % _FIELD


def powers(monomial: Monomial) -> Iterator[tuple[int, int]]:
    """(generator, power) for each generator that occurs, the last one first."""
    while monomial:
        index = (monomial.bit_length() - 1) // BITS
        power = monomial >> (BITS * index)
        monomial -= power << (BITS * index)
        yield index, power


@lru_cache(maxsize=1 << 16)
def variables_of(monomial: Monomial) -> frozenset[int]:
    return frozenset(index for index, _ in powers(monomial))


def odd_part(monomial: Monomial) -> Monomial:
    """The product of the generators that occur to an odd power."""
    fields = monomial.bit_length() // BITS + 1
    return monomial & (generator(fields) - 1) // _FIELD


def check_degree(degree: int) -> None:
    if degree > MAX_DEGREE:
        raise LimitError(f"degree {degree:,} is above the limit of {MAX_DEGREE:,}")


def terms_of(p: Poly) -> Terms:
    check_degree(int(p.total_degree()))
    if p.context().nvars() > FEW_GENERATORS:
        return {sum(k << (BITS * i) for i, k in powers.items()): value for powers, value in sparse_terms(p)}
    return dict(zip(map(pack, p.monoms()), p.coeffs(), strict=True))


def polynomial_of(terms: Mapping[Monomial, fmpq], ring: fmpq_mpoly_ctx) -> Poly:
    generators = ring.nvars()
    return ring.from_dict({unpack(monomial, generators): value for monomial, value in terms.items() if value})


def magnitude(values: Iterable[fmpq]) -> int:
    return max(map(log2, values), default=0)


def multiply(left: Terms, right: Terms) -> Terms:
    if len(right) == 1:
        ((shift, factor),) = right.items()
        return {monomial + shift: value * factor for monomial, value in left.items()}
    return combine(
        (factor, {m + shift: value for m, value in left.items()}) for shift, factor in right.items()
    )


def combine(weighted: Iterable[tuple[fmpq, dict[int, fmpq]]]) -> dict[int, fmpq]:
    """A linear combination of sparse vectors, without zeros."""
    total: dict[int, fmpq] = {}
    for weight, terms in weighted:
        if weight:
            for key, value in terms.items():
                total[key] = total[key] + weight * value if key in total else weight * value
    return {key: value for key, value in total.items() if value}


@dataclass(frozen=True)
class AllMonomials:
    """Every monomial in some generators up to a degree. It is counted without being listed."""

    variables: tuple[int, ...]
    degree: int

    def __iter__(self) -> Iterator[Monomial]:
        return iter(_listed(self.variables, self.degree))


Basis = AllMonomials | tuple[Monomial, ...]


def count(basis: AllMonomials | Sequence[object]) -> int:
    if isinstance(basis, AllMonomials):
        return comb(len(basis.variables) + basis.degree, basis.degree)
    return len(basis)


@lru_cache(maxsize=4096)
def _listed(variables: tuple[int, ...], degree: int) -> Sequence[Monomial]:
    units = [generator(index) for index in variables]
    return [sum(factors) for d in range(degree + 1) for factors in combinations_with_replacement(units, d)]
