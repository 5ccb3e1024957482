import copy
import pickle
import re

import pytest
from automata.random_ltl import random_formulas
from hypothesis import given, settings
from hypothesis import strategies as st

from sosclosure.automata.limits import MAX_NESTING
from sosclosure.automata.ltl import Formula, holds_on_lasso, latex, parse_ltl, propositions
from sosclosure.errors import InputError, LimitError


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ("GFa", "G (F a)"),
        ("XXa", "X (X a)"),
        ("Fp0", "F (p0)"),
        ("FX1", 'F "X1"'),
        ("[]<>a && !b || c", "((G F a) & (!b)) | c"),
        ("□(a → ◇b) ∧ ○¬c ∨ (a ↔ b)", "(G(a -> F b) & X !c) | (a <-> b)"),
        ("not a and b OR ~c => 1", "((!a & b) | !c) -> true"),
        ("a ^ b V False", "a xor (b R 0)"),
        ("G\u00a0“θ₁”\r\n", "G θ₁"),
        ("a -> b <-> c", "a -> (b <-> c)"),
        ("a | b xor c & d", "a | (b xor (c & d))"),
        ("Ga U !b R c & d", "((G a) U ((!b) R c)) & d"),
    ],
)
def test_spellings_and_precedence(typed, plain):
    assert parse_ltl(typed) == parse_ltl(plain)


@pytest.mark.parametrize(
    ("text", "names", "plain"),
    [
        ("G Far", ["Far"], 'G "Far"'),
        ("GFGoal", ["Goal"], 'G F "Goal"'),
        ("Xhigh U Xlow", ["Xhigh", "low"], '"Xhigh" U X low'),
        ("G (R -> F W)", ["R", "W"], 'G ("R" -> F "W")'),
        ("G F G & X X", ["G", "X"], 'G F "G" & X "X"'),
        ('"Fa" | F a', ["Fa", "a"], '"Fa" | F a'),
        ("G \u00b5", ["\u03bc"], "G \u03bc"),
        ("Fe\u0301", ["\u00e9"], "F \u00e9"),
    ],
)
def test_declared_labels_win_over_operators(text, names, plain):
    assert parse_ltl(text, names) == parse_ltl(plain)


@pytest.mark.parametrize(
    ("text", "names", "message"),
    [
        ("G F warn", ["cold", "warm"], "column 5: the label 'warn' is not defined; did you mean warm?"),
        ("GFHot", ["hot"], "did you mean hot?"),
        ("G zzz", ["a", "b"], "the labels are a, b"),
        ("aUb", ["a", "b"], "did you mean a U b?"),
        ("always a", ["a"], "the operator is written G"),
        ("gf a", None, "it is written GF"),
        ("a until b", ["a", "b"], "it is written U"),
        ("Fa", ["Fa", "a"], """'Fa' is ambiguous; write "Fa" or F "a\""""),
        ("G true", ["true"], "ambiguous"),
        ("G U X a", ["G", "U", "a"], "may be a label or an operator"),
        ("G (x > 0)", None, "column 6: unexpected '>'; a formula speaks of labels"),
        ("G (a\n& (b)", None, "line 1, column 3: this '(' is never closed"),
        ("a)", None, "column 2: this ')' closes nothing"),
        ("a U", None, "missing at the end"),
        ("U a", None, "missing before 'U'"),
        ("", None, "missing at the end"),
        ("G 2", None, "'2' is not a label"),
        ('G "a', None, "closing quote"),
        (3, None, "must be text"),
    ],
)
def test_messages(text, names, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parse_ltl(text, names)


@pytest.mark.parametrize(
    "text",
    ["!" * 5000 + "a", "X" * 5000 + "a", "a U " * 2000 + "a", "a xor " * 2000 + "a", "a & " * 9000 + "a"]
    + [" & ".join(f"p{i}" for i in range(65))],
    ids=range(6),
)
def test_limits(text):
    with pytest.raises(LimitError):
        parse_ltl(text)


def test_the_deepest_and_widest_formulas_are_usable():
    assert parse_ltl("(" * 5000 + "a" + ")" * 5000) == parse_ltl("a")
    for text in ("a U " * MAX_NESTING + "a", "a & " * 4000 + "a"):
        formula = parse_ltl(text)
        assert parse_ltl(str(formula)) == pickle.loads(pickle.dumps(formula)) == copy.deepcopy(formula)
        assert holds_on_lasso(formula, [], [{"a"}])
        assert latex(formula).count("mathit") == text.count("a")


def test_text_round_trips():
    for text in random_formulas(1, 300) + random_formulas(2, 300, "{}"):
        assert parse_ltl(str(parse_ltl(text))) == parse_ltl(text)


@given(st.text(min_size=1) | st.sampled_from(["U", "true", "AND", "Not", "X1", "Far", "1", 'a"\\']))
def test_any_name_round_trips(name):
    formula = Formula("G", (Formula("label", name=name),))
    assert parse_ltl(str(formula)) == parse_ltl(str(formula), [name]) == formula
    assert propositions(formula) == (name,)


PIECES = [*"abFGXUW01()!&|\"'\\ \n", "->", "[]", "xor", "not", "true", " a ", "²"]


@settings(max_examples=600)
@given(
    st.text() | st.lists(st.sampled_from(PIECES), max_size=9).map("".join),
    st.sampled_from([None, [], ["a", "b"], ["a", "F", "U", "Fa", "not"]]),
)
def test_garbage_is_read_or_refused(text, names):
    try:
        formula = parse_ltl(text, names)
    except InputError as error:
        assert "column" in str(error)
    else:
        assert parse_ltl(str(formula)) == formula


def test_latex():
    assert latex(parse_ltl('G(a_1 -> !"$<")')) == r"\mathsf{G}\, (\mathit{a\_1} \rightarrow \neg \mathit{??})"


@pytest.mark.parametrize(
    ("text", "prefix", "cycle", "holds"),
    [
        ("a U b", ["b"], [""], True),
        ("a U b", [], ["a"], False),
        ("a W b", [], ["a"], True),
        ("a R b", ["b", "a"], [""], False),
        ("a R b", ["b", "ab"], [""], True),
        ("a M b", [], ["b"], False),
        ("G F a", [""], ["a", "", ""], True),
        ("F G a", ["a"], ["a", ""], False),
        ("X X X a", [""], ["a", ""], True),
    ],
)
def test_meaning_on_lassos(text, prefix, cycle, holds):
    assert holds_on_lasso(parse_ltl(text), map(set, prefix), map(set, cycle)) == holds


def test_precedence_agrees_with_spot():
    spot = pytest.importorskip("spot")
    for text in random_formulas(3, 500, "{}"):
        for typed in (text, re.sub("([FGX]) ", r"\1", text)):
            assert spot.formula(str(parse_ltl(typed))) == spot.formula(typed), typed
