import re

import pytest
from automata.hoa_samples import PLAIN, SAMPLES, hoa
from automata.random_ltl import assert_language, random_formulas
from hypothesis import given, settings
from hypothesis import strategies as st

from sosclosure.automata.buchi import Automaton
from sosclosure.automata.hoa import MAX_HOA_BYTES
from sosclosure.automata.ltl import parse_ltl
from sosclosure.errors import InputError, LimitError


@pytest.mark.parametrize("name", SAMPLES)
def test_languages(name):
    text, formula = SAMPLES[name]
    assert_language(Automaton.from_hoa(text), parse_ltl(formula))


@pytest.mark.parametrize("text", [PLAIN, "\ufeff" + PLAIN.replace("\n", "\r\n"), PLAIN.lower()], ids=range(3))
def test_a_plain_file_keeps_its_numbering(text):
    assert Automaton.from_hoa(text) == Automaton([(0, "!b", 0), (2, "true", 2), (2, "a & !b", 0)], [2], [0])


def test_round_trips():
    odd = Automaton([(3, r'"a \" \\ θ" | b', 1)], [0, 3], [1, 4], size=6)
    for automaton in (odd, *map(Automaton.from_ltl, random_formulas(7, 100))):
        assert Automaton.from_hoa(automaton.to_hoa()) == automaton


@pytest.mark.parametrize(
    ("style", "output"),
    [(["GeneralizedBuchi"], ""), (["GeneralizedBuchi", "sbacc", "complete"], "i"), (["Buchi", "low"], "k")],
)
def test_files_written_by_spot(style, output):
    spot = pytest.importorskip("spot")
    for text in random_formulas(8, 100):
        ours = Automaton.from_hoa(spot.translate(text, *style).to_str("hoa", output))
        assert spot.are_equivalent(spot.automaton(ours.to_hoa()), spot.formula(text)), text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (hoa("2 Fin(0) & Inf(1)", "", "acc-name: Rabin 1"), "Rabin acceptance is not Büchi"),
        (hoa("1 Fin(0)", ""), "uses Fin, as co-Büchi"),
        (hoa("2 Inf(0) | Inf(1)", ""), "not a conjunction of Inf"),
        (hoa("1 !Inf(0)", ""), "not a conjunction of Inf"),
        (hoa("1 Inf(!0)", ""), "complements a set"),
        (hoa("0 t", "", "Start: 0 & 1"), "alternating"),
        (hoa("0 t", "State: 0 [t] 0&1"), "alternating"),
        (hoa("0 t", "State: 0 0 0 0"), "needs one for each of the 8 letters"),
        (hoa("0 t", "State: 0 [t] 0 0"), "label either the state, or all its edges"),
        (hoa("0 t", "State: [0] 0 [1] 0"), "label either the state, or all its edges"),
        (hoa("0 t", "State: 0 [t] 1"), "there is no 'State: 1'"),
        (hoa("0 t", "State: 0 [@a] 0"), "@a is not defined"),
        (hoa("0 t", "", "Alias: @a @a"), "@a is not defined"),
        (PLAIN.replace("[!0]", "[!2]"), "line 9: there is no proposition 2"),
        (PLAIN.replace("{0}", "{1}"), "line 8: there is no acceptance set 1"),
        (PLAIN.replace("[t] 2", "[t] 3"), "line 12: there is no state 3"),
        (PLAIN.replace("State: 1", "State: 0"), "line 10: state 0 is defined twice"),
        (PLAIN.replace("Start: 2", ""), "no 'Start:' line"),
        (PLAIN.replace("Start:", "Strat:"), "line 3: unknown header 'Strat:'"),
        (PLAIN.replace("Start:", "States:"), "appears twice"),
        (PLAIN.replace("Acceptance: 1 Inf(0)", ""), "no 'Acceptance:' line"),
        (PLAIN.replace('"b"', '"a"'), "different from each other"),
        (PLAIN.replace("AP: 2", "AP: 3"), "announces 3 names"),
        (PLAIN.replace("v1", "v2"), "version"),
        (PLAIN.replace("--END--", ""), "the file ends"),
        (PLAIN.replace("--END--", "--ABORT--"), "found '--ABORT--'"),
        (PLAIN + "/*", "comment is never closed"),
        (PLAIN + PLAIN, "one automaton only"),
        ("bad.hoa", "starts with 'HOA: v1'"),
    ],
    ids=lambda value: "" if "HOA: v" in value else value,
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Automaton.from_hoa(text)


def parity_file(count, edges):
    names = " ".join(f'"p{i}"' for i in range(count))
    aliases = " ".join(f"Alias: @{i} @{i - 1} & !{i} | !@{i - 1} & {i}" for i in range(1, count))
    body = " ".join(f"State: {q} [@{count - 1}] 0" for q in range(edges))
    return (
        f"HOA: v1 Start: 0 AP: {count} {names} Alias: @0 0 {aliases} Acceptance: 0 t --BODY-- {body} --END--"
    )


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.replace("States: 3", "States: 999999999999"),
        PLAIN.replace("States: 3", "States: " + "9" * 10_000),
        PLAIN.replace("AP: 2", "AP: 99999999999"),
        PLAIN + " " * MAX_HOA_BYTES,
        hoa("99999999999 t", ""),
        hoa("0 t", "State: 99999999999"),
        hoa("0 t", "State: 0 [" + "(" * 5000),
        hoa("0 t", "State: [t] 0" + " 0" * 50_001),
        parity_file(40, 1),
        parity_file(11, 2000),
    ],
    ids=range(10),
)
def test_limits(text):
    with pytest.raises(LimitError):
        Automaton.from_hoa(text)


def test_aliases_that_double_are_not_expanded():
    aliases = "Alias: @0 0 " + " ".join(f"Alias: @{i + 1} @{i} & @{i}" for i in range(2000))
    text = hoa("0 t", "State: 0 [" + "!" * 5000 + "@2000] 0", "Start: 0 " + aliases)
    assert Automaton.from_hoa(text) == Automaton([(0, "a", 0)], [0], [0])


PIECES = [*'0129[]{}()!&|tf"@', "", "State:", "Start: 1", "States: 0", "AP: 0", "/*", "Inf(0)", "--END--"]


@settings(max_examples=600)
@given(
    st.sampled_from([text for text, _ in SAMPLES.values()]),
    st.lists(st.tuples(st.integers(0, 200), st.sampled_from(PIECES) | st.text(max_size=3)), max_size=3),
)
def test_damaged_files_are_read_or_refused(text, damage):
    words = text.split()
    for position, piece in damage:
        words[-position % len(words)] = piece
    try:
        automaton = Automaton.from_hoa(" ".join(words))
    except InputError as error:
        assert re.match(r"line \d+: |state \d+ |there ", str(error))
    else:
        assert Automaton.from_hoa(automaton.to_hoa()) == automaton


def test_version_1_1_has_negated_properties_and_dotted_headers():
    extras = "properties: state-acc !complete !deterministic\nspot.highlight.states: 0 1\n--BODY--"
    text = PLAIN.replace("v1", "v1.1").replace("--BODY--", extras)
    assert Automaton.from_hoa(text) == Automaton.from_hoa(PLAIN)
