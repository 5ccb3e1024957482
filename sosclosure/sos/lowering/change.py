"""The basis in which an identity's equations are written, and the way back to monomials."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from math import lcm

from flint import fmpq

from sosclosure.sos.lowering.chebyshev import chebyshev_product, from_chebyshev, to_chebyshev
from sosclosure.sos.lowering.monomials import Monomial, Terms, combine, multiply
from sosclosure.sos.lowering.permutations import Group

# The number of a factor, a weight and a polynomial.
Part = tuple[int, fmpq, Terms]


@dataclass(frozen=True)
class Change:
    """The first `chebyshev` generators use Chebyshev polynomials. Both sides are averaged over `group`."""

    chebyshev: int = 0
    group: Group | None = None

    def convert(self, terms: Terms) -> Terms:
        return to_chebyshev(terms, self.chebyshev)

    def times(self, left: Terms, right: Terms) -> Terms:
        return chebyshev_product(left, right, self.chebyshev) if self.chebyshev else multiply(left, right)

    def rows(self, terms: Terms) -> Terms:
        """The average of a converted polynomial, at the first member of each orbit."""
        if self.group is None:
            return terms
        orbits = map(self.group.orbit_of, terms)
        return combine(
            (v, {one[0]: fmpq(1, len(one))}) for v, one in zip(terms.values(), orbits, strict=True)
        )

    def restored(self, parts: Iterable[Part], power: int) -> Iterator[Part]:
        """The average of sum(factor * weight * q^power), in the same form and in monomials."""
        for number, weight, given in parts:
            terms = from_chebyshev(given, self.chebyshev)
            if self.group is None:
                yield number, weight, terms
                continue
            unit = lcm(*(int(value.q) for value in terms.values()))
            copies = self.group.copies(number, {m: int(value * unit) for m, value in terms.items()})
            share = weight / (len(copies) * unit**power)
            yield from ((k, share, {m: fmpq(value) for m, value in image}) for k, image in copies)

    def moments(self, duals: Mapping[Monomial, fmpq]) -> Mapping[Monomial, fmpq]:
        """The values on monomials of the functional that has these values on the rows."""
        if self == MONOMIALS:
            return duals
        every = [m for row in duals for m in (self.group.orbit_of(row) if self.group else [row])]
        return {
            m: sum(
                (v * duals.get(row, 0) for row, v in self.rows(self.convert({m: fmpq(1)})).items()), fmpq(0)
            )
            for m in every
        }


MONOMIALS = Change()
