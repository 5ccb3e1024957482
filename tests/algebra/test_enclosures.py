"""Ranges, contraction and Facts never lose a true point or value. The oracle is Fraction and mpmath."""

import random
from fractions import Fraction

import mpmath
import pytest

from sosclosure.algebra import sets
from sosclosure.algebra.contraction import implied_ranges
from sosclosure.algebra.expressions import ARITY, Call, call, constant, total, variable
from sosclosure.algebra.facts import Facts
from sosclosure.algebra.functions import function_range
from sosclosure.algebra.intervals import REALS, Interval
from sosclosure.algebra.ranges import Ranges
from sosclosure.algebra.rationals import rational

NAMES = ("x", "y", "z")
SEEDS = range(4)
# Far above the oracle's error, and far below the 96 bits of the code under test.
TOLERANCE = Fraction(1, 2**200)


class Unclear(Exception):
    """The oracle cannot decide this case."""


def fraction(value):
    return Fraction(int(value.p), int(value.q))


def refuse_near_zero(value):
    if 0 < abs(value) < TOLERANCE:
        raise Unclear
    return value


def apply(name, args):
    first = refuse_near_zero(args[0]) if args else 0
    if name == "if":
        return args[1] if first >= 0 else args[2]
    if name in ("abs", "min", "max"):
        return {"abs": abs, "min": min, "max": max}[name](*args)
    if name == "inv":
        return 1 / first if first else Fraction(0)
    if name in ("log", "sqrt") and first <= 0:
        return Fraction(0)
    if abs(first) > (100 if name in ("exp", "tanh") else 10**12):
        raise Unclear
    with mpmath.workprec(600):
        argument = mpmath.mpf(first.numerator) / first.denominator
        value = +mpmath.pi if name == "pi" else getattr(mpmath, name)(argument)
    return Fraction(*map(int, mpmath.libmp.to_rational(value._mpf_)))


def value_of(expr, at):
    result = Fraction(0)
    for monomial, coefficient in expr.terms.items():
        term = fraction(coefficient)
        for g, power in monomial:
            term *= (
                apply(g.name, [value_of(a, at) for a in g.args]) if isinstance(g, Call) else at[g]
            ) ** power
        result += term
    return result


def holds(formula, at):
    if isinstance(formula, sets.Atom):
        slack = refuse_near_zero(value_of(formula.slack, at))
        return slack > 0 if formula.strict else slack >= 0
    return (all if isinstance(formula, sets.And) else any)([holds(part, at) for part in formula.parts])


def inside(value, interval):
    slack = TOLERANCE * (1 + abs(value))
    low, high = interval
    return (low is None or fraction(low) <= value + slack) and (
        high is None or value - slack <= fraction(high)
    )


def number(rng):
    return Fraction(rng.randint(-6, 6), rng.choice([1, 1, 2, 3, 16])) * rng.choice([1, 1, 1, 1, 10])


def around(rng, value):
    """An interval that holds a value: often at an end, and often unbounded."""
    gaps = [rng.choice([None, 0, 0, Fraction(1, 64), Fraction(1, 2), abs(number(rng)), 2]) for _ in "lh"]
    return Interval(
        *(None if g is None else rational(value + s * g) for s, g in zip((-1, 1), gaps, strict=True))
    )


def expression(rng, depth=2):
    def factor():
        if depth and rng.random() < 0.35:
            name = rng.choice(list(ARITY))
            return call(name, *(expression(rng, depth - 1) for _ in range(ARITY[name])))
        return variable(rng.choice(NAMES)) ** rng.choice([1, 1, 1, 2, 2, 3, 4, 6])

    if rng.random() < 0.12:
        forms = [
            total([constant(rational(number(rng))), *(variable(n) * rng.randint(-2, 2) for n in NAMES)])
            for _ in NAMES
        ]
        return total(form**2 for form in forms) * rng.choice([-1, 1])
    terms = [factor() * (factor() if rng.random() < 0.3 else 1) for _ in range(rng.randint(1, 3))]
    return total([constant(rng.choice([0, 0, 1, -2])), *(t * rational(number(rng) or 1) for t in terms)])


def nearby(value):
    """A short rational at or just below a value."""
    return value if value.denominator < 2**64 else Fraction(int(value * 2**20 // 1), 2**20)


def formula(rng, at, depth=2):
    if depth and rng.random() < 0.6:
        return rng.choice([sets.all_of, sets.any_of])([formula(rng, at, depth - 1) for _ in range(2)])
    term = variable(rng.choice(NAMES)) if rng.random() < 0.4 else expression(rng, 1)
    bound = nearby(value_of(term, at)) + rng.choice([0, 0, 1, -1, number(rng)])
    return rng.choice([sets.at_least, sets.at_most])(term, rational(bound), strict=rng.random() < 0.3)


def trials(seed, count, check):
    rng, decided = random.Random(seed), 0
    for _ in range(count):
        at = {name: number(rng) for name in NAMES}
        try:
            check(rng, at, {name: around(rng, value) for name, value in at.items()})
            decided += 1
        except Unclear:
            pass
    assert decided > count // 2


@pytest.mark.parametrize("name", ARITY)
def test_function_ranges(name):
    def check(rng, at, box):
        used = NAMES[: ARITY[name]]
        assert inside(apply(name, [at[n] for n in used]), function_range(name, [box[n] for n in used])), (
            at,
            box,
        )

    trials(name, 600, check)


@pytest.mark.parametrize("seed", SEEDS)
def test_ranges(seed):
    def check(rng, at, box):
        expr, region = expression(rng), formula(rng, at)
        for refine in (True, False):
            assert inside(value_of(expr, at), Ranges(box, refine).of(expr)), (expr, at, box)
        assert Ranges(box).truth(region) in (None, holds(region, at)), (region, at, box)

    trials(seed, 250, check)


@pytest.mark.parametrize("seed", SEEDS)
def test_contraction(seed):
    def check(rng, at, box):
        expr, ranges = expression(rng), Ranges(box)
        value = value_of(expr, at)
        allowed = around(rng, nearby(value))
        if nearby(value) != value:
            allowed = allowed.plus(Interval(rational(-1 / 2**19), rational(1 / 2**19)))
        for name, interval in implied_ranges(expr, allowed, lambda g: ranges.of(variable(g))):
            assert inside(at[name], interval), (expr, allowed, at, box)

    trials(seed, 250, check)


@pytest.mark.parametrize("seed", SEEDS)
def test_facts(seed):
    def check(rng, at, box):
        facts = Facts(box if rng.random() < 0.5 else None)
        for _ in range(3):
            region = formula(rng, at)
            facts = facts.assume(region if holds(region, at) else sets.negate(region))
            assert facts is not None, (region, at, box)
        assert all(inside(at[name], facts.box.get(name, REALS)) for name in NAMES)
        assert all(holds(part, at) for part in (*facts.bounds, *facts.disjunctions))
        expr, other = expression(rng), formula(rng, at)
        value = value_of(expr, at)
        assert inside(value, facts.range(expr))
        assert abs(value_of(facts.resolve(expr), at) - value) <= TOLERANCE * (1 + abs(value))
        for question in (other, region):
            assert facts.truth(question) in (None, holds(question, at))

    trials(seed, 80, check)
