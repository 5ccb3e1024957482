"""One constraint p = s0 + sum s_i g_i + sum q_j h_j, where p is affine in the unknowns."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np
from flint import fmpq, fmpq_mpoly_ctx

from sosclosure.check.squares import Poly, Squares
from sosclosure.sos.lowering.bases import Layout
from sosclosure.sos.lowering.monomials import Monomial, Terms, terms_of

Affine = Mapping[int | None, Poly]


@dataclass(frozen=True)
class Multipliers:
    """s0 and each s_i as a sum of `Squares`, and each q_j."""

    free: tuple[Squares, ...]
    inequalities: tuple[tuple[Squares, ...], ...]
    equalities: tuple[Poly, ...]


def floats(values: Iterable[fmpq]) -> list[float]:
    try:
        return [int(value.p) / int(value.q) for value in values]
    except OverflowError:
        # No solver is given an infinity, so the program ends as "failed".
        return [inf for _ in values]


@dataclass(frozen=True, eq=False)
class Identity:
    """`factors` holds 1, the g_i and the h_j, as `layout.factors` does their supports."""

    ring: fmpq_mpoly_ctx | None
    parts: dict[int | None, Terms]
    factors: tuple[Terms, ...]
    inequalities: int
    layout: Layout

    @property
    def support(self) -> frozenset[Monomial]:
        return frozenset().union(*self.parts.values())

    @cached_property
    def unit_factors(self) -> tuple[np.ndarray, list[float]]:
        """The factors' coefficients end to end, each factor divided by its scale; and those scales."""
        values = [floats(factor.values()) for factor in self.factors]
        scales = [max(map(abs, factor), default=0.0) or 1.0 for factor in values]
        unit = [value / scale for factor, scale in zip(values, scales, strict=True) for value in factor]
        return np.array(unit), scales


_NO_MULTIPLIERS = Layout(((0,),), (), ())


def zero_identity(p: Affine) -> Identity:
    ring = next((q.context() for q in p.values()), None)
    parts = {unknown: terms_of(part) for unknown, part in p.items()}
    return Identity(ring, parts, ({0: fmpq(1)},), 0, _NO_MULTIPLIERS)
