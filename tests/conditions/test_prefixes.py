"""A violation inside the state set is never `conditional`, however the automaton's sink is written."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

import sosclosure as sc
from sosclosure.check.arguments import Argument
from sosclosure.check.proof_files import from_json
from sosclosure.check.verdicts import establish
from sosclosure.conditions.prefixes import prefix_monitor
from sosclosure.conditions.product import whole_nodes
from sosclosure.errors import Rejected

WRONG = Path(__file__).parents[1] / "check/wrong/missed-prefix.json"
TANK = {"dynamics": {"x": "x - sqrt(x) - 0.3"}, "initial": "x == 3", "state": "0 <= x <= 4"}
LOW_ONCE = 'HOA: v1 Start: 0 AP: 1 "low" Acceptance: {} --BODY-- State: 0 [!0] 0 [0] 1 {} --END--'


@pytest.mark.parametrize(
    "claim",
    [
        {"automaton": sc.Automaton.from_hoa(LOW_ONCE.format(acceptance, sink))}
        for acceptance, sink in [
            ("1 Inf(0)", "State: 1 {0} [t] 2 State: 2 [t] 1"),
            ("2 Inf(0)&Inf(1)", "State: 1 [t] 1 {0} [t] 1 {1}"),
        ]
    ]
    + [{"ltl": "G !low"}, {"ltl": "G (low -> X (G F low & F G !low))"}],
    ids=["two-states", "two-marks", "plain", "contradiction"],
)
def test_a_bad_prefix_inside_the_state_set_refutes(claim):
    assert sc.verify(sc.Problem(**TANK, labels={"low": "x <= 1"}, **claim)).verdict == "refuted"


def test_a_saved_proof_that_missed_a_bad_prefix_is_rejected():
    result = sc.check_proof(sc.load(WRONG.with_suffix(".toml")), WRONG)
    assert result.verdict == "unknown" and "accepts everything" in result.message


def test_a_forged_argument_about_prefixes_is_rejected():
    problem = sc.load(WRONG.with_suffix(".toml"))
    nodes = tuple(node._replace(forbidden=False) for node in whole_nodes(prefix_monitor(problem.spec)))
    forged = replace(from_json(json.loads(WRONG.read_text()), problem.spec), prefixes=Argument(nodes))
    with pytest.raises(Rejected, match="bad prefixes"):
        establish(problem.system, problem.spec, forged)
