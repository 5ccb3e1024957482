import itertools
import random

from sosclosure.automata import limits
from sosclosure.automata.buchi import Automaton
from sosclosure.automata.sinks import sink_states
from sosclosure.automata.universality import universal_states

# From state 0 the automaton must guess whether `a` will hold infinitely often.
GUESSING = [
    (0, "true", 0),
    (0, "true", 1),
    (0, "true", 3),
    (1, "a", 2),
    (1, "!a", 1),
    (2, "true", 1),
    (3, "!a", 3),
]


def words(longest):
    return [list(word) for n in range(longest + 1) for word in itertools.product([set(), {"a"}], repeat=n)]


def test_a_sink_of_many_states():
    ring = Automaton([(0, "a", 1), *((q, "true", q % 500 + 1) for q in range(1, 501))], [0], [7])
    assert sink_states(ring) == ()
    assert universal_states(ring) == (set(range(1, 501)),) * 2


def test_a_state_that_must_guess_the_future():
    assert universal_states(Automaton(GUESSING, [0], [2, 3])) == ({0}, {0})


def test_past_the_limit_a_state_is_only_possibly_universal(monkeypatch):
    automaton = Automaton(GUESSING, [0], [2, 3])
    monkeypatch.setattr(limits, "MAX_STEPS", 100)
    surely, possibly = universal_states.__wrapped__(automaton)
    assert not surely and 0 in possibly


def test_many_labels_need_not_all_be_combined():
    responses = " & ".join(f"G (r{i} -> F g{i})" for i in range(12))
    assert universal_states(Automaton.from_ltl(f"!({responses})")) == (set(), set())


def test_against_trying_all_short_words():
    rng, beyond_sinks = random.Random(0), 0
    for _ in range(60):
        pairs = itertools.product(range(4), repeat=2)
        edges = [(q, rng.choice(["a", "!a", "true"]), r) for q, r in pairs if rng.random() < 0.45]
        accepting = rng.sample(range(4), rng.randint(1, 2))
        starts = [Automaton(edges, [q], accepting, size=4) for q in range(4)]
        lassos = list(itertools.product(words(3), words(3)[1:]))
        expected = {q for q in range(4) if all(starts[q].accepts(*lasso) for lasso in lassos)}
        assert universal_states(starts[0]) == (expected, expected), (edges, accepting)
        beyond_sinks += expected != set(sink_states(starts[0]))
    assert beyond_sinks > 4
