"""Limits on expressions and sets. They may be raised but never lowered, or saved proofs would fail."""

from collections.abc import Sequence
from typing import NamedTuple

from flint import fmpq_mpoly_ctx

from sosclosure.algebra.expressions import MAX_PRODUCT_TERMS, Call, Expr, constant, total
from sosclosure.algebra.sets import Atom, Formula
from sosclosure.errors import LimitError

MAX_TEXT_LENGTH = 2_000_000
MAX_TOKENS = 400_000
MAX_SYNTAX_DEPTH = 200
MAX_NESTING = 50
MAX_EXPONENT = 1_000
MAX_DEGREE = 1_000
MAX_COMPOSED_DEGREE = 100_000
MAX_DIGITS = 4_000
MAX_TERMS = 50_000
MAX_WRITTEN_SIZE = 5_000_000
MAX_COMPARISONS = 50_000
MAX_STEPS = 3_000_000

MAX_BITS = (10**MAX_DIGITS).bit_length()
_LONG_PRODUCT = 500
_FEW_GENERATORS = 64
_STEPS_TO_HASH_A_SET = 10


def refuse_above(limit: int, count: int, what: str, advice: str = "") -> None:
    """Refuse a count that is past its limit. `what` is like "terms in an expression"."""
    if count > limit:
        raise LimitError(f"past the limit of {limit:,} {what}" + (f"; {advice}" if advice else ""))


def refuse_long_number(bits: int) -> None:
    if bits > MAX_BITS:
        refuse_above(MAX_DIGITS, bits, "digits in an exact number")


class Shape(NamedTuple):
    """The size of an expression with its calls written out. `degree` multiplies through calls."""

    depth: int
    degree: int
    size: int


class Meter:
    """Arithmetic within the limits. It counts steps, so that what is refused is the same on any machine."""

    def __init__(self) -> None:
        self._steps = 0
        self._calls: dict[str, Shape] = {}

    def spend(self, steps: int) -> None:
        self._steps += steps
        refuse_above(MAX_STEPS, self._steps, "steps to expand the definitions, products and conditions")

    def total(self, parts: Sequence[Expr]) -> Expr:
        self.spend(sum(len(part.terms) for part in parts))
        if len(parts) > 16:
            # Denominators multiply up in a long sum, so its halves are checked first.
            parts = [self.total(parts[: len(parts) // 2]), self.total(parts[len(parts) // 2 :])]
        return _checked(total(parts))

    def times(self, left: Expr, right: Expr) -> Expr:
        pairs = len(left.terms) * len(right.terms)
        refuse_above(MAX_DEGREE, left.degree + right.degree, "on the degree of an expression")
        refuse_above(MAX_PRODUCT_TERMS, pairs, "terms in a product")
        effort = pairs * (1 + (_height(left) + _height(right)) // 256)
        names = sorted({*left.generators, *right.generators}) if pairs > _LONG_PRODUCT else []
        if not 0 < len(names) <= _FEW_GENERATORS:
            self.spend(effort * (3 + (left.degree + right.degree) // 8 * bool(names)))
            return _checked(left * right)
        self.spend(effort // 16)
        product = _long_product(left, right, names)
        self.spend(len(product.terms) * 5)
        return _checked(product)

    def power(self, base: Expr, exponent: int) -> Expr:
        refuse_above(MAX_DEGREE, base.degree * exponent, "on the degree of an expression")
        if exponent <= 1:
            return base if exponent else constant(1)
        half = self.power(base, exponent // 2)
        square = self.times(half, half)
        return self.times(square, base) if exponent % 2 else square

    def shape(self, expr: Expr) -> Shape:
        """Measure an expression, and refuse it if later steps could not walk it."""
        self.spend(len(expr.terms))
        shapes = {generator: self._generator_shape(generator) for generator in expr.generators}
        shape = Shape(
            max((inner.depth for inner in shapes.values()), default=0),
            max((sum(shapes[g].degree * power for g, power in m) for m in expr.terms), default=0),
            len(expr.terms) + sum(shapes[g].size for m in expr.terms for g, _ in m),
        )
        refuse_above(MAX_NESTING, shape.depth, "levels of nested functions and branches")
        refuse_above(MAX_COMPOSED_DEGREE, shape.degree, "on the degree through nested functions")
        refuse_above(
            MAX_WRITTEN_SIZE, shape.size, "symbols in an expression with its definitions written out"
        )
        return shape

    def comparisons(self, formula: Formula) -> int:
        """Count the comparisons in a set, and refuse it if later steps could not walk it."""
        level, count = [formula], 0
        for depth in range(MAX_NESTING + 2):
            if not level:
                break
            refuse_above(MAX_NESTING, depth, "levels of nested 'and' and 'or'")
            self.spend(len(level) * _STEPS_TO_HASH_A_SET)
            joined = [part.parts for part in level if not isinstance(part, Atom)]
            count += len(level) - len(joined)
            refuse_above(MAX_COMPARISONS, count + sum(map(len, joined)), "comparisons in a set")
            level = [part for parts in joined for part in parts]
        return count

    def _generator_shape(self, generator: str) -> Shape:
        if not isinstance(generator, Call):
            return Shape(0, 1, 1)
        if generator not in self._calls:
            depths, degrees, sizes = zip(Shape(0, 1, 1), *map(self.shape, generator.args), strict=True)
            self._calls[generator] = Shape(max(depths) + 1, max(degrees), sum(sizes))
        return self._calls[generator]


def _height(expr: Expr) -> int:
    return max((coefficient.height_bits() for coefficient in expr.terms.values()), default=0)


def _checked(expr: Expr) -> Expr:
    refuse_above(MAX_TERMS, len(expr.terms), "terms in an expression")
    refuse_long_number(_height(expr))
    return expr


def _long_product(left: Expr, right: Expr, names: list[str]) -> Expr:
    """A product by FLINT, which is quick enough to find the number of terms before they are built."""
    ring = fmpq_mpoly_ctx.get(("g", len(names)), "lex")
    factors = []
    for factor in (left, right):
        terms = zip(map(dict, factor.terms), factor.terms.values(), strict=True)
        factors.append(ring.from_dict({tuple(powers.get(g, 0) for g in names): c for powers, c in terms}))
    product = factors[0] * factors[1]
    refuse_above(MAX_TERMS, len(product), "terms in an expression")
    return Expr(
        {
            tuple((g, int(p)) for g, p in zip(names, powers, strict=True) if p): c
            for powers, c in product.terms()
        }
    )
