"""Rigorous ranges of expressions over a box."""

from collections.abc import Callable

from sosclosure.algebra.derivatives import derivative
from sosclosure.algebra.expressions import SMOOTH, Call, Expr
from sosclosure.algebra.functions import function_range, is_smooth
from sosclosure.algebra.intervals import REALS, Box, Interval, point
from sosclosure.algebra.rationals import ZERO
from sosclosure.algebra.sets import And, Atom, Formula

# Longer expressions are only summed term by term: derivatives would cost more than they gain.
MAX_REFINED_TERMS = 300
MAX_REFINED_CALLS = 12


def termwise_range(expr: Expr, generator_range: Callable[[str], Interval]) -> Interval:
    """The sum of the ranges of the terms."""
    low = high = expr.offset
    for monomial, coefficient in expr.terms.items():
        product = None
        for generator, power in monomial:
            factor = generator_range(generator) if power == 1 else generator_range(generator).power(power)
            product = factor if product is None else product.times(factor)
        if product is not None:
            least, most = product if coefficient > ZERO else product[::-1]
            low = None if low is None or least is None else low + least * coefficient
            high = None if high is None or most is None else high + most * coefficient
    return Interval(low, high)


class Ranges:
    """Ranges over one nonempty box. At a rational point they are exact wherever the value is rational."""

    def __init__(self, box: Box, refine: bool = True) -> None:
        self._box = box
        self._refine = refine
        self._calls: dict[str, Interval] = {}

    def of(self, expr: Expr) -> Interval:
        if self._refine and expr.degree == 2 and not expr.calls and all(len(m) < 2 for m in expr.terms):
            return self._by_squares(expr)
        plain = termwise_range(expr, self._generator)
        if not self._refine or len(expr.terms) > MAX_REFINED_TERMS or len(expr.calls) > MAX_REFINED_CALLS:
            return plain
        # Summing term by term is already tight when each variable occurs once.
        if not expr.repeats_a_generator and (not expr.calls or len(expr.generators) == 1):
            return plain
        moving = [name for name in expr.variables if not self._generator(name).is_point]
        if not moving or not self.is_continuous(expr):
            return plain
        slopes = {name: termwise_range(derivative(expr, name), self._generator) for name in moving}
        return plain.meet(Interval(self._extreme(expr, slopes, 0).low, self._extreme(expr, slopes, 1).high))

    def truth(self, formula: Formula) -> bool | None:
        """Whether a formula holds on the whole box, or nowhere on it. None if that is not clear."""
        return decide(formula, lambda atom: atom_truth(atom, self.of(atom.term)))

    def is_continuous(self, expr: Expr) -> bool:
        """Whether the expression surely has no jump and no singularity on the box."""
        for inner in expr.calls:
            if inner.name == "if":
                test = self.of(inner.args[0])
                if not (test.at_least(0) or test.at_most(0, True)):
                    return False
            elif SMOOTH.get(inner.name) and not is_smooth(inner.name, self.of(inner.args[0])):
                return False
        return True

    def _generator(self, generator: str) -> Interval:
        if not isinstance(generator, Call):
            return self._box.get(generator, REALS)
        if generator not in self._calls:
            # The derivative of sqrt(u) holds 1/sqrt(u), so refining that call asks for its own range.
            self._calls[generator] = REALS
            self._calls[generator] = function_range(generator.name, [self.of(a) for a in generator.args])
        return self._calls[generator]

    def _by_squares(self, expr: Expr) -> Interval:
        """The exact range of a sum of terms a x**2 + b x = a (x + b/2a)**2 - b**2/4a."""
        values = point(expr.offset)
        for name in expr.variables:
            side, (b, a) = self._generator(name), (expr.terms.get(((name, k),), ZERO) for k in (1, 2))
            if a:
                values = values.plus(side.plus(point(b / (2 * a))).power(2).scaled(a))
            values = values.plus(point(-b * b / (4 * a)) if a else side.scaled(b))
        return values

    def _extreme(self, expr: Expr, slopes: dict[str, Interval], side: int) -> Interval:
        """An interval around the minimum (side 0) or the maximum (side 1).

        Where the expression is monotone in a variable, the extreme lies on a face of the box. On that
        face, the mean value theorem bounds it.
        """
        face = {name: self._generator(name) for name in expr.variables}
        free = []
        for name, slope in slopes.items():
            end = (
                face[name][side] if slope.at_least(0) else face[name][1 - side] if slope.at_most(0) else None
            )
            if end is None:
                free.append(name)
            else:
                face[name] = point(end)
        on_face = Ranges(face, refine=False).of(expr)
        if not free or not all(face[name].is_bounded for name in free):
            return on_face
        value = Ranges(face | {name: point(face[name].middle) for name in free}, refine=False).of(expr)
        for name in free:
            value = value.plus(slopes[name].times(Interval(-face[name].radius, face[name].radius)))
        return value.meet(on_face)


def atom_truth(atom: Atom, values: Interval) -> bool | None:
    """The truth of an atom whose term ranges over `values`."""
    holds, fails = (values.at_least, values.at_most) if atom.is_lower else (values.at_most, values.at_least)
    return True if holds(atom.bound, atom.strict) else False if fails(atom.bound, not atom.strict) else None


def decide(formula: Formula, truth_of: Callable[[Atom], bool | None]) -> bool | None:
    """Three-valued evaluation, given the truth of the atoms."""
    if isinstance(formula, Atom):
        return truth_of(formula)
    neutral = isinstance(formula, And)
    result: bool | None = neutral
    for part in formula.parts:
        truth = decide(part, truth_of)
        if truth is None:
            result = None
        elif truth != neutral:
            return truth
    return result
