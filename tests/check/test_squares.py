"""With many generators the checker takes other paths, which must give what flint itself gives."""

import random

import pytest
from flint import fmpq, fmpq_mpoly_ctx

from sosclosure.check.polynomials.bounds import Frame
from sosclosure.check.squares import Squares, sparse_terms

NAMES = {"numbered": ("x", 70), "odd": (*(f"e{k}" for k in range(69)), "a + b^2")}


@pytest.mark.parametrize("names", NAMES.values(), ids=NAMES)
@pytest.mark.parametrize("seed", range(5))
def test_many_generators(names, seed):
    ring, draw = fmpq_mpoly_ctx.get(names), random.Random(seed)

    def number():
        return fmpq(draw.choice([-1, 1, -(10**30), 12]), draw.choice([1, 1, 7]))

    basis = tuple(tuple(draw.choices([0, 1, 11], [70, 2, 0.5], k=70)) for _ in range(8)) + ((0,) * 69 + (1,),)
    p = ring.from_dict({exponent: number() for exponent in basis}) + number()
    for q in (p, -p, 0 * p, p**0):
        assert sparse_terms(q) == [({i: k for i, k in enumerate(e) if k}, value) for e, value in q.terms()]
    frame = Frame(*(tuple(number() for _ in range(70)) for _ in range(2)))
    images = [c + s * u for c, s, u in zip(frame.centre, frame.scale, ring.gens(), strict=True)]
    assert frame.apply([p, 0 * p]) == [p.compose(*images), 0]
    root = sum(ring.from_dict({exponent: 1}) for exponent in basis)
    assert Squares(basis, ((1,) * len(basis),), (fmpq(2),)).expand(ring) == 2 * root**2
