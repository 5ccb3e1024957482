import operator
import re
from fractions import Fraction

import pytest
from flint import fmpq
from hypothesis import example, given, settings
from hypothesis import strategies as st

from sosclosure.algebra import sets
from sosclosure.algebra.expressions import constant, variable
from sosclosure.algebra.intervals import point
from sosclosure.algebra.ranges import Ranges
from sosclosure.algebra.rationals import rational
from sosclosure.errors import InputError, LimitError
from sosclosure.language.parsing import parse_expression, parse_set
from sosclosure.language.printing import formula_text

NAMES = {name: variable(name) for name in ("x", "y", "θ", "μ")}
ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
RELATIONS = {"<": operator.lt, "<=": operator.le, "==": operator.eq, "!=": operator.ne, ">=": operator.ge}


# Each strategy draws a text together with the Python function that it should mean.
def number(text):
    return text, lambda at: Fraction(text)


def name(text):
    return text, lambda at: at[text]


def binary(symbol, left, right):
    apply = (ARITHMETIC | RELATIONS)[symbol]
    return f"({left[0]} {symbol} {right[0]})", lambda at: apply(left[1](at), right[1](at))


def power(base, exponent):
    return f"({base[0]})**{exponent}", lambda at: base[1](at) ** exponent


def function(apply, args):
    return f"{apply.__name__}({', '.join(a[0] for a in args)})", lambda at: apply(*(a[1](at) for a in args))


def branch(test, then, otherwise):
    return f"({then[0]} if {test[0]} else {otherwise[0]})", lambda at: (then if test[1](at) else otherwise)[
        1
    ](at)


def joined(word, parts):
    apply = all if word == "and" else any
    return "(" + f" {word} ".join(p[0] for p in parts) + ")", lambda at: apply(p[1](at) for p in parts)


def negation(part):
    return f"(not {part[0]})", lambda at: not part[1](at)


def chain(a, b, c):
    return f"({a[0]} < {b[0]} <= {c[0]})", lambda at: a[1](at) < b[1](at) <= c[1](at)


def conditions(values):
    comparisons = st.builds(binary, st.sampled_from(list(RELATIONS)), values, values)
    simple = comparisons | st.builds(chain, values, values, values)
    words = st.sampled_from(["and", "or"])
    joins = st.builds(joined, words, st.lists(simple | simple.map(negation), min_size=2, max_size=3))
    return simple | joins | st.builds(joined, words, st.tuples(joins.map(negation), joins))


def compound(values):
    return st.one_of(
        st.builds(binary, st.sampled_from(list(ARITHMETIC)), values, values),
        st.builds(power, values, st.integers(-2, 2)),
        st.builds(function, st.just(abs), st.tuples(values)),
        st.builds(function, st.sampled_from([min, max]), st.lists(values, min_size=2, max_size=3)),
        st.builds(branch, conditions(values), values, values),
    )


LEAVES = st.sampled_from("xy").map(name) | st.sampled_from(["0", "1", "2", "0.1", "-1", "2.5e-1"]).map(number)
SMALL = LEAVES | st.builds(binary, st.sampled_from(list(ARITHMETIC)), LEAVES, LEAVES)
EXPRESSIONS = st.recursive(SMALL, compound, max_leaves=8)
POINTS = [{"x": Fraction(x), "y": Fraction(y)} for x in (-1, 0, "1/4", 1, 2) for y in (-1, 0, 1)]


def evaluated(meaning, at):
    try:
        return meaning(at)
    except ZeroDivisionError:
        return None


def check_against_python(parse, text, meaning):
    try:
        value, defined = parse(text, NAMES)
    except InputError as error:
        assert "divides by zero" in str(error)
        assert all(evaluated(meaning, at) is None for at in POINTS)
        return
    for at in POINTS:
        ranges, expected = Ranges({k: point(rational(v)) for k, v in at.items()}), evaluated(meaning, at)
        assert ranges.truth(defined) is (expected is not None)
        if isinstance(expected, bool):
            assert ranges.truth(value) is expected
            assert ranges.truth(parse(formula_text(value), NAMES).value) is expected
        elif expected is not None:
            assert ranges.of(value) == point(rational(expected))


@settings(max_examples=200)
@given(EXPRESSIONS)
def test_expressions_have_pythons_value_and_domain(drawn):
    check_against_python(parse_expression, *drawn)


@settings(max_examples=80)
@given(conditions(SMALL | compound(LEAVES)))
def test_sets_have_pythons_truth_and_domain(drawn):
    check_against_python(parse_set, *drawn)


@given(st.lists(conditions(SMALL), min_size=7, max_size=9), st.sampled_from(["and", "or"]))
@settings(max_examples=20)
def test_long_conditions_select_the_same_branch(parts, word):
    check_against_python(parse_expression, *branch(joined(word, parts), name("x"), number("7")))


@settings(max_examples=150)
@given(EXPRESSIONS, st.sampled_from(["{}", "sin({})*pi", "sqrt(x - {})**3", "exp({})/3", "y**{} - tanh(x)"]))
def test_text_reads_back(drawn, wrapper):
    try:
        value = parse_expression(wrapper.format(f"({drawn[0]})"), NAMES).value
    except InputError:
        return
    assert parse_expression(value.text(), NAMES).value == value


WORDS = (
    "x y 0 1 2.5 1e3 9 ( ) ( ) [ ] , + - * / ** ^ < <= == = ! & | and or not if else sin log max √ ² π ' ."
)


@settings(max_examples=600)
@given(
    st.text(max_size=20) | st.lists(st.sampled_from([*WORDS.split(), " ", "\n"]), max_size=12).map("".join)
)
@example("x,")
@example("max(1,")
@example("\ud800")
def test_garbage_gives_only_input_errors(text):
    for parse in (parse_expression, parse_set):
        try:
            assert set(sets.variables_of(parse(text, NAMES).defined)) <= set(NAMES)
        except InputError as error:
            assert re.match(r"(line \d+, )?column \d+: \S", str(error))


@pytest.mark.parametrize(
    ("typed", "clean"),
    [
        ("-x^2 + 2^-1*y", "-(x**2) + y/2"),
        ("2**3**2 - 8/2/2 - 1 - 1", "508"),
        ("x² − 3×y³ · θ⁻¹", "x**2 - 3*y**3/θ"),
        ("2*π\u00a0+\u202f√x/2 + √(y + 1)", "2*pi + sqrt(x)/2 + sqrt(y + 1)"),
        ("\u00b5", "μ"),
        (".5 + 5. + 1_000 + 1E−3", "1005.501"),
        ("[x + 1]*Sin(y) + ln(x)", "(x + 1)*sin(y) + log(x)"),
        ("max(0,1-x) + min(x,0)", "max(0, 1 - x) + min(x, 0)"),
        ("x**1.5 + 4**0.5", "x*sqrt(x) + 2"),
        ("x**(-1/3)", "exp(-log(x)/3)"),
        ("exp(1)^x", "exp(x)"),
        ("x +\n  y\n - 1", "x + y - 1"),
    ],
)
def test_other_spellings_of_expressions(typed, clean):
    assert parse_expression(typed, NAMES) == parse_expression(clean, NAMES)


@pytest.mark.parametrize(
    ("typed", "clean"),
    [
        ("x > 0 & y > 0 | x < -1", "(x > 0 and y > 0) or x < -1"),
        ("x < -1 || !x > 0 && ~(y > 0)", "x < -1 or (x <= 0 and y <= 0)"),
        ("0 ≤ x ≤ 1 AND y ≥ 2 Or y ≠ 3", "0 <= x <= 1 and y >= 2 or y != 3"),
        ("0 <= x <= 1, y = 2", "0 <= x <= 1 and y == 2"),
        ("[x > 0, y > 0 or y < -1]", "x > 0 and (y > 0 or y < -1)"),
        ("True", "0 == 0"),
    ],
)
def test_other_spellings_of_sets(typed, clean):
    assert parse_set(typed, NAMES) == parse_set(clean, NAMES)


def test_decimals_are_exact():
    assert parse_expression("0.1 + 0.2 + 1e-30", {}).value == constant(fmpq(3, 10) + fmpq(1, 10**30))


@pytest.mark.parametrize(
    ("text", "domain"),
    [
        ("x/x", "x != 0"),
        ("0*log(x)", "x > 0"),
        ("sqrt(x) - sqrt(x)", "x >= 0"),
        ("x**-0.5", "x >= 0 and x > 0"),
        ("x**y", "x > 0"),
        ("(1/x)**0", "x != 0"),
        ("tan(x)", "cos(x) != 0"),
        ("x/(1 + y**2)/pi", "true"),
        ("log(x) if x > 0 else 0", "true"),
        ("1/x if x != 0 else 0", "true"),
        ("1 if log(x) > 0 else 1", "x > 0"),
        ("log(y) if x > 0 else 0", "x <= 0 or y > 0"),
        ("1/0 if x > 0 else 0", "x <= 0"),
        ("1/0 if 0 > 1 else 0", "true"),
    ],
)
def test_domains_survive_cancellation(text, domain):
    assert parse_expression(text, NAMES).defined == parse_set(domain, NAMES).value


def test_a_constant_that_is_hard_to_tell_from_zero_is_not_taken_for_zero():
    defined = parse_set("x == 0 or x <= 1/exp(-3000)", NAMES).defined
    assert Ranges({"x": point(fmpq(1))}).truth(defined) is not False


def test_any_identifier_may_be_a_variable():
    words = ["E", "I", "N", "S", "gamma", "lambda", "e", "pi", "sin", "True", "in"]
    names = {word: variable(word) for word in words}
    assert parse_expression(" + ".join(words), names).value.generators == tuple(sorted(words))
    assert parse_expression("sin(sin)", names).value.calls[0].args == (variable("sin"),)
    with pytest.raises(InputError, match="pi is one of your own names"):
        parse_expression("π", names)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2x", "column 2: an operator is missing before 'x'; for a product write '2*x'"),
        ("x y", "'x*y'"),
        ("xy", "'x*y'"),
        ("x(1 - x)", "'x*(...)'"),
        ("0,5*x", "column 2: '0,5' may have a decimal comma; write '0.5'"),
        ("max(0,5)", "decimal comma"),
        ("max(x, 0,5)", "decimal comma"),
        ("sin(0,5*x)", "decimal comma"),
        ("min(x)", "two or more"),
        ("X", "did you mean 'x'?"),
        ("e^x", "exp(1)"),
        ("sqr(x)", "did you mean 'sqrt'?"),
        ("|x|", "abs(x)"),
        ("(x + 1", "column 1: this '(' is never closed"),
        ("x if y > 0", "no 'else'"),
        ("x if y else 0", "column 6: a condition is needed"),
        ("x = x/2", "right-hand side"),
        ("√x²", "sqrt(...)"),
        ("x % 2", "remainders"),
        ("choice(1, 2)", "dynamics"),
        ("x + 1/0", "column 6: this divides by zero"),
        ("0*log(-1)", "positive"),
        ("sqrt(3 - pi)", "negative"),
        ("tan(pi/2)", "pole"),
        ("(-8)**(1/3)", "positive base"),
        ("__import__('os')", "unexpected"),
    ],
)
def test_messages_for_expressions(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parse_expression(text, NAMES)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x <= 1,5 <= y", "decimal comma"),
        ("0 <= x <= 1\n-1 <= y <= 1", "line 2, column 1: this line may continue"),
        ("x > 0\ny > 0", "'and'"),
        ("x => 0", ">="),
        ("x in [0, 1]", "low <= x <= high"),
        ("x + 1", "a condition is needed"),
    ],
)
def test_messages_for_sets(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parse_set(text, NAMES)


HUGE = {
    "exponent": "x**999999999",
    "tower": "9**9**9",
    "digits": "1e999999999",
    "small": "1e-999999999",
    "literal": "1" * 5000,
    "powers of powers": "((9**999)**999)**999",
    "degree": "(x**1000)**2",
    "degree through calls": "abs(abs(x**1000)**1000)",
    "terms": "(x + y + θ + 1)**1000",
    "brackets": "(" * 5000 + "x" + ")" * 5000,
    "signs": "-" * 5000 + "x",
    "calls": "sin(" * 51 + "x" + ")" * 51,
    "branches": "".join(f"{k} if x < {k} else " for k in range(60)) + "x",
    "pieces": "x<0|" * 50_000 + "x<0",
    "length": "x" + " " * 2_000_000,
}


@pytest.mark.parametrize("kind", HUGE)
def test_limits(kind):
    with pytest.raises(LimitError, match="past the limit of"):
        parse_expression(HUGE[kind], NAMES)


def test_long_products_agree_with_short_ones():
    base = parse_expression("x - y/3 + sin(θ) + 1", NAMES).value
    assert parse_expression("(x - y/3 + sin(θ) + 1)**9", NAMES).value == base**9
