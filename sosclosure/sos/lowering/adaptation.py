"""Decides whether an identity is better solved in a Chebyshev basis, or reduced by permutations."""

from collections.abc import Sequence
from dataclasses import replace

from sosclosure.sos.backend.size import size_of
from sosclosure.sos.lowering.bases import Layout
from sosclosure.sos.lowering.change import Change
from sosclosure.sos.lowering.chebyshev import to_chebyshev
from sosclosure.sos.lowering.identity import Identity
from sosclosure.sos.lowering.monomials import generator, magnitude, powers
from sosclosure.sos.lowering.permutations import Group, may_be_symmetric
from sosclosure.sos.lowering.symmetry import reduction

_HIGH_DEGREE = 16
# The bits that the coefficients must lose in the Chebyshev basis, to show that [-1, 1] is what matters.
_CANCELLATION = 8
_WORTH_REDUCING = 0.1
_LEAST_GAIN = 3
_LARGEST_REDUCED = 1000
_MOST_PERMUTED = 64


def adapted(identity: Identity, degree: int, boxed: Sequence[bool], generators: int) -> Layout:
    """`boxed` says which variables lie in [-1, 1]. Any further generators are those of a quadratic form."""
    layout = identity.layout
    if degree >= _HIGH_DEGREE and _suits_chebyshev(identity, boxed):
        layout = replace(layout, change=Change(len(boxed)))
    size, parts = size_of(*layout.shape), list(identity.parts.values())
    if (
        size.cost < _WORTH_REDUCING
        or not 6 < size.largest_block <= _LARGEST_REDUCED
        or generators > _MOST_PERMUTED
        or not may_be_symmetric(parts, generators)
    ):
        return layout
    group = Group(parts, identity.factors, identity.inequalities + 1, generators)
    if not group.generators:
        return layout
    reduced = replace(layout, change=replace(layout.change, group=group), reduced=reduction(layout, group))
    return reduced if _LEAST_GAIN * size_of(*reduced.shape).cost < size.cost else layout


def _suits_chebyshev(identity: Identity, boxed: Sequence[bool]) -> bool:
    """Each block must span the same polynomials in both bases."""
    for block in (*identity.layout.squares, *identity.layout.free):
        basis = set(block.basis)
        lower = (m - 2 * generator(i) for m in basis for i, k in powers(m) if k > 1 and i < len(boxed))
        if not basis.issuperset(lower):
            return False
    fixed = identity.parts.get(None, {})
    return all(boxed) or (
        magnitude(to_chebyshev(fixed, len(boxed)).values()) + _CANCELLATION <= magnitude(fixed.values())
    )
