"""A solver's answer, mapped back to unknowns, Gram matrices, moments and rounded multipliers."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import frexp, ldexp

import numpy as np
from flint import fmpq

from sosclosure.check.squares import Squares
from sosclosure.sos.backend.conic import Point, Status, square_matrix
from sosclosure.sos.lowering.assembly import Assembly
from sosclosure.sos.lowering.bases import Block
from sosclosure.sos.lowering.change import Part
from sosclosure.sos.lowering.identity import Identity, Multipliers
from sosclosure.sos.lowering.monomials import Monomial, Terms, polynomial_of, unpack


@dataclass(frozen=True)
class Solution:
    """Floating-point results, which prove nothing until they are checked exactly."""

    assembly: Assembly
    point: Point

    @property
    def status(self) -> Status:
        return self.point.status

    @property
    def values(self) -> np.ndarray | None:
        """The unknowns, if the status is "solved" or "inaccurate"."""
        return None if self.point.x is None else self.point.x[: self.assembly.unknowns]

    def blocks(self, handle: int) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """The coefficients of each free block and each Gram matrix, in the solver's own scaling."""
        if self.point.x is None:
            raise ValueError(f"a program that ended as {self.status!r} has no multipliers")
        layout = self.assembly.identities[handle].layout
        x = self.point.x[self.assembly.places[handle].columns]
        free, grams, start = [], [], 0
        for block in layout.free:
            free.append(x[start : (start := start + block.order)])
        for order in (block.order for block in layout.squares):
            grams.append(square_matrix(x[start : (start := start + order * (order + 1) // 2)], order))
        return free, grams

    def scale(self, handle: int, block: Block) -> float:
        """What turns an entry of `blocks` into the scale of the identity as it was given."""
        factor_scales = self.assembly.identities[handle].unit_factors[1]
        return self.assembly.places[handle].scale / factor_scales[block.factor]

    def moments(self, handle: int) -> dict[Monomial, float]:
        """The dual solution or, if the program is infeasible, the ray that shows it; else nothing."""
        first, monomials, _, scale = self.assembly.places[handle]
        if self.point.y is None:
            return {}
        return dict(
            zip(monomials, (self.point.y[first : first + len(monomials)] / scale).tolist(), strict=True)
        )

    def multipliers(self, handle: int, *, bits: int = 30) -> Multipliers:
        """The multipliers rounded to dyadic rationals. The identity then holds only approximately."""
        identity = self.assembly.identities[handle]
        generators = identity.ring.nvars() if identity.ring is not None else 1
        free, grams = self.blocks(handle)
        squares = [
            (block.factor, _rounded_squares(block, gram * self.scale(handle, block), generators, bits))
            for block, gram in zip(identity.layout.squares, grams, strict=True)
        ]
        coefficients = []
        for block, values in zip(identity.layout.free, free, strict=True):
            integers, unit = dyadic(values * self.scale(handle, block), bits)
            coefficients.append(
                (block.factor, unit, dict(zip(block.basis, map(fmpq, integers), strict=True)))
            )
        return gather(identity, squares, coefficients)


def gather(identity: Identity, squares: Iterable[tuple[int, Squares]], free: Iterable[Part]) -> Multipliers:
    """Sorts squares, and the parts of the equalities' multipliers, by the factor that they multiply."""
    sums: list[list[Squares]] = [[] for _ in range(identity.inequalities + 1)]
    for factor, part in squares:
        if part.rows:
            sums[factor].append(part)
    polynomials: list[Terms] = [{} for _ in identity.factors[len(sums) :]]
    for factor, weight, given in free:
        terms = polynomials[factor - len(sums)]
        for monomial, value in given.items():
            terms[monomial] = terms.get(monomial, 0) + weight * value
    equalities = tuple(polynomial_of(terms, identity.ring) for terms in polynomials)
    return Multipliers(tuple(sums[0]), tuple(map(tuple, sums[1:])), equalities)


def dyadic(values: np.ndarray, bits: int) -> tuple[list, fmpq]:
    """Nested lists of integers of at most `bits` bits, and the power of two that scales them back."""
    shift = min(bits, 62) - frexp(float(np.abs(values).max(initial=0.0)))[1]
    shift = min(shift, 1000)
    return np.rint(values * ldexp(1.0, shift)).astype(np.int64).tolist(), fmpq(2) ** -shift


def _rounded_squares(block: Block, gram: np.ndarray, generators: int, bits: int) -> Squares:
    """Rounding a factor L, and not the matrix L'L, keeps the result positive semidefinite."""
    if len(gram) == 1:
        factor = np.sqrt(np.maximum(gram, 0.0))
    else:
        eigenvalues, vectors = np.linalg.eigh(gram)
        factor = (vectors * np.sqrt(np.maximum(eigenvalues, 0.0))).T[::-1]
    integers, unit = dyadic(factor, bits)
    rows = tuple(tuple(row) for row in integers if any(row))
    basis = tuple(unpack(monomial, generators) for monomial in block.basis)
    return Squares(basis, rows, (unit * unit,) * len(rows))
