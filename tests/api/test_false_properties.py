"""With the search for counterexamples out of the way, no proof rule proves a false property."""

import pytest
from case_files import case, named

import sosclosure as sc
from sosclosure.falsification import Findings
from sosclosure.search import strategy

SETTINGS = [
    {},
    {"formulation": "backward"},
    {"formulation": "forward"},
    {"formulation": "paper", "tau": (1, 0.4, 0.1)},
    {"method": "barrier", "induction": 2},
    {"method": "triplet"},
]


@pytest.fixture(autouse=True)
def _blind_and_brief(monkeypatch):
    monkeypatch.setattr(strategy, "falsify", lambda *_, **__: Findings(None, None, None))
    monkeypatch.setattr(strategy, "STAGES", strategy.STAGES[:1])


def verdicts(problem, **settings):
    from sosclosure.api.read_options import make_options

    search = strategy.Strategy(
        problem.system, problem.spec, make_options(problem, **settings), lambda line: None
    )
    return {conclusion.finding.verdict for conclusion in search.conclusions()}


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
@pytest.mark.parametrize("name", named("false"))
def test_false_cases(name, settings):
    # That run violates the property only after it has left the state set.
    allowed = {"conditional"} if "leave-and-return" in name else set()
    assert verdicts(sc.load(case(name)), **settings) <= allowed


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
def test_a_violation_counts_even_if_the_run_then_leaves(settings):
    problem = sc.Problem(
        {"x": "x + 1"}, initial="x == 0", state="0 <= x <= 3", labels={"a": "x >= 2"}, ltl="G !a"
    )
    assert verdicts(problem, **settings) == set()


@pytest.mark.parametrize(
    ("update", "unsafe"),
    [
        ("0*log(x) + x - 1", "x > 9"),
        ("x/x*(x - 1)", "x > 9"),
        ("x - 1", "sqrt(x) > 9"),
        ("x - 1 + 0/x", "x > 9"),
    ],
)
def test_an_undefined_value_is_never_proved_away(update, unsafe):
    assert verdicts(sc.Problem({"x": update}, initial="x == 2", state="-5 <= x <= 5", unsafe=unsafe)) == set()
