"""The shape of a Putinar identity p = s0 + sum s_i g_i + sum q_j h_j: which monomials each part uses."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from flint import fmpq

from sosclosure.sos.lowering.change import MONOMIALS, Change
from sosclosure.sos.lowering.chordal import chordal_cliques
from sosclosure.sos.lowering.monomials import (
    AllMonomials,
    Basis,
    Monomial,
    Terms,
    check_degree,
    count,
    degree_of,
    variables_of,
)

Support = tuple[Monomial, ...]


class Block(NamedTuple):
    """A part of the multiplier of one factor: a Gram matrix, or free coefficients, on a basis."""

    factor: int
    basis: Basis

    @property
    def order(self) -> int:
        return count(self.basis)


class Reduction(NamedTuple):
    """What symmetry leaves of a layout. Each Gram matrix has a factor and a basis of polynomials."""

    squares: tuple[tuple[int, tuple[Terms, ...]], ...]
    free: tuple[Block, ...]
    equations: int


@dataclass(frozen=True, eq=False)
class Layout:
    """`factors` holds the supports of 1, of each g_i and of each h_j, in that order."""

    factors: tuple[Support, ...]
    squares: tuple[Block, ...]
    free: tuple[Block, ...]
    # Only `System` lowers the rest. With `dominant`, each 2 x 2 Gram matrix is diagonally dominant too.
    dominant: bool = False
    change: Change = MONOMIALS
    reduced: Reduction | None = None

    @property
    def coefficients(self) -> list[tuple[int, Monomial]]:
        """The factor and the monomial of each free scalar."""
        return [(factor, monomial) for factor, basis in (self.reduced or self).free for monomial in basis]

    def polynomial_bases(self) -> Iterable[tuple[int, tuple[Terms, ...]]]:
        if self.reduced:
            return self.reduced.squares
        return ((factor, tuple({m: fmpq(1)} for m in basis)) for factor, basis in self.squares)

    @property
    def shape(self) -> tuple[int, list[int], int]:
        """The free scalars, the orders of the blocks, and the equations."""
        kept = self.reduced or self
        orders = [count(basis) for _, basis in kept.squares]
        return sum(block.order for block in kept.free), orders, kept.equations

    @cached_property
    def equations(self) -> int:
        """How many monomials the identity has, or a little more. Nothing large is listed."""
        total = 0
        seen: list[frozenset[int]] = []
        products: set[Monomial] = set()
        for basis in (block.basis for block in self.squares if block.factor == 0):
            if isinstance(basis, AllMonomials):
                shared = max((len(other.intersection(basis.variables)) for other in seen), default=None)
                total += count(AllMonomials(basis.variables, 2 * basis.degree))
                if shared is not None:
                    total -= count(AllMonomials(basis.variables[:shared], 2 * basis.degree))
                seen = [*seen[-15:], frozenset(basis.variables)]
            elif len(basis) > 500:
                total += len(basis) * (len(basis) + 1) // 2
            else:
                products.update(a + b for i, a in enumerate(basis) for b in basis[: i + 1])
        return total + len(products)


def even_degree(degree: int) -> int:
    return degree + degree % 2


def top_degree(support: Iterable[Monomial]) -> int:
    return max(map(degree_of, support), default=0)


def putinar_layout(
    support: frozenset[Monomial],
    inequalities: tuple[Support, ...],
    equalities: tuple[Support, ...],
    degree: int | None,
    multiplier_degree: int | None,
    sparse: bool,
    widest: int | None = None,
) -> Layout:
    """Full bases on each clique of variables (Waki, Kim, Kojima and Muramatsu, 2006).

    The degree is raised to an even one that covers p. A constraint above it has no multiplier.
    """
    constraints = (*inequalities, *equalities)
    if degree is None:
        degree = max(map(top_degree, constraints), default=0)
    degree = even_degree(max(degree, top_degree(support)))
    check_degree(degree)

    groups = {variables_of(monomial) for monomial in support}
    wanted = []
    for factor, constraint in enumerate(constraints, 1):
        room = degree - top_degree(constraint)
        if multiplier_degree is not None:
            room = min(room, multiplier_degree)
        if room < 0 or not constraint:
            continue
        if factor <= len(inequalities):
            room //= 2
        parts = [variables_of(monomial) for monomial in constraint]
        variables = frozenset().union(*parts)
        if widest is not None and len(variables) > widest:
            room = 0
        # A constant multiplier couples no more variables than the constraint's own terms do.
        groups.update([variables] if room else parts)
        wanted.append((factor, variables, room))
    cliques = (chordal_cliques(groups) if sparse else []) or [tuple(sorted(frozenset().union(*groups)))]

    around: dict[int, list[tuple[int, ...]]] = {}
    for clique in cliques:
        for variable in clique:
            around.setdefault(variable, []).append(clique)
    squares = [Block(0, AllMonomials(clique, degree // 2)) for clique in cliques]
    free: list[Block] = []
    for factor, variables, room in wanted:
        homes = [c for c in around[min(variables)] if variables.issubset(c)] if room and variables else [()]
        blocks = squares if factor <= len(inequalities) else free
        blocks.extend(Block(factor, AllMonomials(home, room)) for home in homes)
    return Layout(((0,), *constraints), tuple(squares), tuple(free))
