"""Shrinking a box to the part where an expression can take given values."""

from collections.abc import Callable, Iterator
from functools import lru_cache

from flint import fmpq, fmpq_mat

from sosclosure.algebra.expressions import Call, Expr, constant
from sosclosure.algebra.functions import function_range
from sosclosure.algebra.intervals import REALS, Interval, point
from sosclosure.algebra.ranges import termwise_range
from sosclosure.algebra.rationals import ZERO

MAX_CONTRACTED_TERMS = 80


def implied_ranges(
    expr: Expr, allowed: Interval, generator_range: Callable[[str], Interval], depth: int = 4
) -> Iterator[tuple[str, Interval]]:
    """Intervals that hold the variables at every point where `expr` lies in `allowed`."""
    if len(expr.terms) > MAX_CONTRACTED_TERMS or allowed == REALS or not depth:
        return
    for generator, interval in (*_solve_terms(expr, allowed, generator_range), *_ellipsoid(expr, allowed)):
        if isinstance(generator, Call):
            for arg in generator.args:
                yield from implied_ranges(arg, _preimage(generator, interval), generator_range, depth - 1)
        else:
            yield generator, interval


def _solve_terms(
    expr: Expr, allowed: Interval, generator_range: Callable[[str], Interval]
) -> Iterator[tuple[str, Interval]]:
    """Solve for each term that is a power of one generator, given the ranges of the others."""
    ranges = [termwise_range(part, generator_range) for part in _parts(expr)]
    after = [point(ZERO)]
    for values in reversed(ranges):
        after.append(after[-1].plus(values))
    before = point(ZERO)
    for (monomial, coefficient), values, rest in zip(expr.terms.items(), ranges, after[-2::-1], strict=True):
        if len(monomial) == 1:
            generator, power = monomial[0]
            solved = allowed.plus(before.plus(rest).scaled(-1)).scaled(1 / coefficient)
            if power == 1:
                yield generator, solved
            elif power % 2 == 0 and solved.high is not None:
                yield generator, _symmetric(_root_above(solved.high, power))
        before = before.plus(values)


@lru_cache(maxsize=1 << 12)
def _parts(expr: Expr) -> list[Expr]:
    return [Expr({monomial: coefficient}) for monomial, coefficient in expr.terms.items()]


def _root_above(value: fmpq, power: int) -> fmpq:
    """A rational no less than an even root. Later roots than the square root use t <= max(1, t**2)."""
    root = function_range("sqrt", [point(value)]).ends[1]
    half = power // 2
    return root if half == 1 else _root_above(root, half) if half % 2 == 0 else max(root, fmpq(1))


def _symmetric(radius: fmpq) -> Interval:
    return Interval(-radius, radius)


def _preimage(inner: Call, values: Interval) -> Interval:
    """An interval that holds every argument of a call whose value lies in `values`."""
    if inner.name == "min":
        return Interval(values.low, None)
    if values.high is None:
        return REALS
    if inner.name == "abs":
        return _symmetric(values.high)
    return {"max": Interval(None, values.high), "sqrt": Interval(None, values.high**2)}.get(inner.name, REALS)


def _ellipsoid(expr: Expr, allowed: Interval) -> Iterator[tuple[str, Interval]]:
    """The box around an ellipsoid, which term-by-term reasoning misses unless it is centred and upright."""
    for sign, limit in ((1, allowed.high), (-1, allowed.low)):
        if limit is not None and expr.degree == 2 and (shape := _definite_quadratic(expr, sign)):
            least, axes = shape
            for generator, centre, spread in axes:
                radius = _root_above((sign * limit - least) * spread, 2)
                yield generator, Interval(centre - radius, centre + radius)


@lru_cache(maxsize=1 << 12)
def _definite_quadratic(expr: Expr, sign: int) -> tuple[fmpq, list[tuple[str, fmpq, fmpq]]] | None:
    """For sign*expr = least + (x - c)'Q(x - c), Q positive definite: least, and each c_i and inv(Q)_ii."""
    names = expr.generators
    if not all(sign * expr.terms.get(((name, 2),), ZERO) > 0 for name in names):
        return None
    gradient = [expr.partial(name) * sign for name in names]
    rows = [[slope.partial(name).offset / 2 for name in names] for slope in gradient]
    if any(fmpq_mat([row[:k] for row in rows[:k]]).det() <= 0 for k in range(1, len(names) + 1)):
        return None
    inverse = fmpq_mat(rows).inv()
    centre = (inverse * fmpq_mat([[-slope.offset / 2] for slope in gradient])).entries()
    least = expr.replace({name: constant(c) for name, c in zip(names, centre, strict=True)})
    return sign * least.offset, [(name, centre[i], inverse[i, i]) for i, name in enumerate(names)]
