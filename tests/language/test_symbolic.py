from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

from sosclosure.algebra.expressions import variable
from sosclosure.algebra.intervals import point
from sosclosure.algebra.ranges import Ranges
from sosclosure.algebra.rationals import rational
from sosclosure.errors import InputError, LimitError
from sosclosure.language.parsing import parse_expression, parse_set
from sosclosure.language.symbolic import to_sympy

x, y = sp.symbols("x y")
NAMES = {name: variable(name) for name in "xy"}
GRID = [(a, b) for a in range(-2, 4) for b in range(-2, 4)]


def expression_from_sympy(expr):
    return parse_expression(expr, NAMES)


def set_from_sympy(condition):
    return parse_set(condition, NAMES)


def at(a, b):
    return Ranges({"x": point(rational(a)), "y": point(rational(b))})


@pytest.mark.parametrize(
    ("expr", "text"),
    [
        (0.1 * x + sp.Rational(1, 3) * y**2, "0.1*x + y**2/3"),
        (sp.Float("0.123456789012345678901234567891") * x, "0.123456789012345678901234567891*x"),
        (sp.Float(0.1 + 0.2), "0.30000000000000004"),
        (sp.Float("1e-400"), "1e-400"),
        (sp.pi * sp.E + sp.sqrt(x) / y, "pi*exp(1) + sqrt(x)/y"),
        (sp.Abs(sp.exp(x)) + sp.tanh(y) + sp.Abs(x), "exp(x) + tanh(y) + abs(x)"),
        (sp.Piecewise((sp.log(x), x > 1), (y, True)), "log(x) if x > 1 else y"),
        (sp.Poly(x**2 + 1), "x**2 + 1"),
        (np.float32(0.1), "0.1"),
        (np.int64(3), "3"),
        (Fraction(-1, 3), "-1/3"),
        (1e-7, "0.0000001"),
    ],
)
def test_sympy_means_what_the_text_means(expr, text):
    assert expression_from_sympy(expr) == parse_expression(text, NAMES)


@pytest.mark.parametrize(
    "condition",
    [
        sp.Eq(x, y) | (sp.Ne(x, 1) & (y < 0)),
        sp.Implies(x > 0, sp.Max(x, y, 1) >= 2),
        sp.ITE(x > 0, y > 0, sp.Min(x, y) < -1),
        ~((x > 0) & (y > 0)),
        sp.Interval(0, sp.oo).as_relational(x) & sp.Interval.open(-sp.oo, 1).as_relational(y),
        sp.true,
    ],
)
def test_sets_agree_with_sympy_both_ways(condition):
    region = set_from_sympy(condition).value
    for a, b in GRID:
        expected = bool(condition.subs({x: a, y: b}))
        assert at(a, b).truth(region) is expected
        assert bool(to_sympy(region).subs({x: a, y: b})) is expected


def test_a_list_is_a_conjunction():
    assert set_from_sympy([x >= 0, sp.Eq(y, 1)]) == parse_set("x >= 0 and y == 1", NAMES)


def test_a_piecewise_with_no_default_is_undefined_there():
    assert expression_from_sympy(sp.Piecewise((1, x > 0))).defined == parse_set("x > 0", NAMES).value


def test_sympy_connectives_have_no_order():
    value, defined = set_from_sympy((sp.sqrt(x) > 1) | (sp.sqrt(-x) > 1))
    assert [at(a, 0).truth(defined) for a in (-4, -1, 0, 4)] == [True, False, True, True]
    assert [at(a, 0).truth(value) for a in (-4, 0, 4)] == [True, False, True]


@pytest.mark.parametrize(
    "text",
    [
        "x if 0 <= x < 2 and y != 1 else y if x < -1 or y > 2 else 5",
        "(1 if y > 0 else 2) if x > 0 else 3*(x if y == 1 else 0)",
        "x if (y if x > 0 else -y) > 0 else max(x, y, 1) - min(x, 0)*abs(y)",
        "x if (x > 0 or y > 1) and " + " and ".join(f"x + {k}*y != 3" for k in range(9)) + " else 9",
        "x if " + " or ".join(f"x + {k}*y < -{k}" for k in range(20)) + " else 9",
    ],
)
def test_branches_keep_their_values_in_sympy(text):
    value = parse_expression(text, NAMES).value
    compiled = sp.lambdify((x, y), to_sympy(value), "math")
    assert [point(rational(compiled(a, b))) for a, b in GRID] == [at(a, b).of(value) for a, b in GRID]


def test_branches_are_flattened():
    value = parse_expression("x if 0 <= x <= 1 else y if y >= 2 else 5", NAMES).value
    assert to_sympy(value) == sp.Piecewise((x, (x >= 0) & (x <= 1)), (y, y >= 2), (5, True))


def test_the_callers_symbols_are_used():
    real = sp.Symbol("x", real=True)
    assert to_sympy(parse_expression("sin(x)/y + pi", NAMES).value, {"x": real}) == sp.sin(real) / y + sp.pi


@pytest.mark.parametrize(
    ("expr", "message"),
    [
        (x + sp.Symbol("x", real=True), "two different sympy symbols"),
        (sp.I * x, "imaginary"),
        (sp.floor(x), "floor is not supported"),
        (sp.Function("sin")(x), "not supported"),
        (x / 0, "division by zero"),
        (float("nan"), "not a finite number"),
        (x + sp.oo, "infinite"),
        (x > 0, "not a condition"),
        (None, "found nothing"),
    ],
)
def test_messages(expr, message):
    with pytest.raises(InputError, match=message):
        expression_from_sympy(expr)


def test_pythons_equality_is_not_taken_for_an_empty_set():
    with pytest.raises(InputError, match="sympy.Eq"):
        set_from_sympy([x >= 0, x == 1])


def test_limits():
    deep = x
    for _ in range(300):
        deep = sp.Add(deep, y, evaluate=False)
    for expr in (deep, x**999999999, sp.Integer(10) ** 5000, sp.Float(2) ** 10**9):
        with pytest.raises(LimitError):
            expression_from_sympy(expr)
