"""Checks lower bounds on a polynomial over a semialgebraic set, and sums of squares."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import prod

from flint import fmpq

from sosclosure.check.squares import FEW_GENERATORS, Poly, Squares, sparse_terms, upper_bound


@dataclass(frozen=True)
class Frame:
    """The change of coordinates x = centre + scale * u. It is a bijection, so it changes no bound."""

    centre: tuple[fmpq, ...]
    scale: tuple[fmpq, ...]

    def __post_init__(self) -> None:
        if len(self.centre) != len(self.scale) or not all(self.scale):
            raise ValueError("each variable needs a centre and a scale other than zero")

    def apply(self, polynomials: Iterable[Poly]) -> list[Poly]:
        """The same functions, written in u."""
        given = list(polynomials)
        if not given or (not any(self.centre) and all(scale == 1 for scale in self.scale)):
            return given
        images = [
            c + s * u for c, s, u in zip(self.centre, self.scale, given[0].context().gens(), strict=True)
        ]
        if len(images) <= FEW_GENERATORS:
            return [p.compose(*images) for p in given]
        # Flint would visit every generator for every term.
        zero = 0 * given[0]
        return [
            _total([zero, *(prod((images[i] ** k for i, k in e.items()), start=zero + c) for e, c in terms)])
            for terms in map(sparse_terms, given)
        ]

    def inverse(self) -> "Frame":
        centre = tuple(-c / s for c, s in zip(self.centre, self.scale, strict=True))
        return Frame(centre, tuple(1 / s for s in self.scale))


@dataclass(frozen=True)
class Positivity:
    """Multipliers in the coordinates of `frame`.

    `products` pairs the numbers of some inequalities with the sum of squares that multiplies their
    product. `equalities` has one polynomial for each equality.
    """

    frame: Frame
    products: tuple[tuple[tuple[int, ...], tuple[Squares, ...]], ...]
    equalities: tuple[Poly, ...]


def lower_bound(
    p: Poly, inequalities: Sequence[Poly], equalities: Sequence[Poly], proof: Positivity
) -> fmpq | None:
    """A number that p is never below where every inequality is >= 0 and every equality is 0.

    There, each term that is subtracted from p is >= 0, so any lower bound of the rest is one of p.
    """
    ring = p.context()
    rest, *constraints = proof.frame.apply([p, *inequalities, *equalities])
    gs, hs = constraints[: len(inequalities)], constraints[len(inequalities) :]
    terms = [h * q for h, q in zip(hs, proof.equalities, strict=True)]
    for numbers, multiplier in proof.products:
        factor = prod(gs[i] for i in numbers)
        terms += [factor * squares.expand(ring) for squares in multiplier]
    bound = upper_bound(_total([-rest, *terms]), within_unit_box(ring.nvars(), gs, hs))
    return None if bound is None else -bound


def _total(terms: Sequence[Poly]) -> Poly:
    """Adds in halves, which keeps a long sum from taking quadratic time."""
    return terms[0] if len(terms) == 1 else _total(terms[::2]) + _total(terms[1::2])


def within_unit_box(generators: int, inequalities: Sequence[Poly], equalities: Sequence[Poly]) -> list[bool]:
    """Which generators the constraints confine to [-1, 1].

    A concave g that is <= 0 and strictly falling at 1 is negative beyond 1. Likewise at -1.
    """
    ends = set()
    for g in (*inequalities, *equalities, *(-h for h in equalities)):
        if (found := as_quadratic(g)) is not None:
            index, a, b, c = found
            for end in (1, -1):
                if a <= 0 and a + b * end + c <= 0 and 2 * a + b * end < 0:
                    ends.add((index, end))
    return [(index, 1) in ends and (index, -1) in ends for index in range(generators)]


def as_quadratic(g: Poly) -> tuple[int, fmpq, fmpq, fmpq] | None:
    """(i, a, b, c) if g is a x_i^2 + b x_i + c and is not constant."""
    if g.total_degree() not in (1, 2) or len(g) > 3:
        return None
    terms = sparse_terms(g)
    if len(used := {index for powers, _ in terms for index in powers}) != 1:
        return None
    values = {sum(powers.values()): value for powers, value in terms}
    a, b, c = (values.get(power, fmpq(0)) for power in (2, 1, 0))
    return used.pop(), a, b, c


def is_decomposition(p: Poly, squares: Sequence[tuple[fmpq, Poly]]) -> bool:
    """Whether p is exactly the sum of weight * q^2, with no weight below zero."""
    return all(weight >= 0 for weight, _ in squares) and p == _total(
        [0 * p, *(w * q * q for w, q in squares)]
    )
