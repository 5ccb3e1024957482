import json
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import pytest
from affine_problems import NOISE, POWERS, QUADRATIC, SHEAR, build
from flint import fmpq
from random_problems import contradiction, random_problem

import sosclosure as sc
from sosclosure.algebra.expressions import call, variable
from sosclosure.algebra.intervals import Interval
from sosclosure.algebra.sets import FALSE
from sosclosure.check.affine.rule import Reach
from sosclosure.check.arguments import Argument, check_argument
from sosclosure.check.emptiness import BY_INTERVALS
from sosclosure.check.proofs import monitor_of
from sosclosure.errors import Rejected
from sosclosure.search.affine.powers import PowerSearch

PROBLEMS = POWERS | QUADRATIC
X, Y = variable("x"), variable("y")


def subject(problem):
    return problem.system, monitor_of(problem.spec, False)


def check(problem, reach):
    check_argument(*subject(problem), Argument((), reach=reach))


@cache
def found(name):
    search = PowerSearch(*subject(build(PROBLEMS[name], True)))
    return search.advance(0) or search.advance(1)


def between(low, high):
    return Interval(fmpq(low), fmpq(high))


@pytest.mark.parametrize("name", PROBLEMS)
def test_true_property_is_proved_and_its_false_twin_is_not(name):
    reach, false = found(name), build(PROBLEMS[name], False)
    check(build(PROBLEMS[name], True), reach)
    for steps in (1, reach.steps, 2 * reach.steps):
        with pytest.raises(Rejected):
            check(false, replace(reach, steps=steps, block=min(steps, reach.block)))


@pytest.mark.parametrize(
    ("name", "change", "reason"),
    [
        ("disturbed", {"steps": 3}, "leaves the bounds"),
        ("disturbed", {"steps": 0}, "out of range"),
        ("disturbed", {"steps": 10**9}, "out of range"),
        ("disturbed", {"bits": 8}, "enclosure"),
        ("disturbed", {"bounds": {X: between(-14, 14), Y: between(-20, 20)}}, "leaves the bounds"),
        ("disturbed", {"bounds": {X: between(-20, 20)}}, "lacks a range"),
        ("disturbed", {"bounds": {X: between(20, -20), Y: between(-20, 20)}}, "lacks a range"),
        ("box", {"bounds": {X: between(-9, 9), Y: between(-9, 9), X * Y: between(0, 1)}}, "not linear"),
        ("reset", {"sides": {}}, "enclosure"),
        ("platoon", {"shifts": {}}, "lacks a range"),
        ("box", {"shifts": {"x": -X}}, "a shift is not"),
        ("box", {"shifts": {"x": Y, "y": X}}, "a shift is not"),
        ("disturbed", {"shifts": {"x": variable("w")}}, "a shift is not"),
        ("disturbed", {"shifts": {"w": X}}, "a shift is not"),
    ],
)
def test_altered_proof_is_rejected(name, change, reason):
    with pytest.raises(Rejected, match=reason):
        check(build(PROBLEMS[name], True), replace(found(name), **change))


def test_no_proof_of_a_random_problem_contradicts_simulation():
    proved = 0
    for drawn in map(random_problem, range(50)):
        if reach := PowerSearch(*subject(drawn.problem)).advance(0):
            check(drawn.problem, reach)
            assert contradiction(drawn, SimpleNamespace(verdict="conditional")) is None, drawn.problem.name
            proved += 1
    assert proved >= 5


def test_consequence_needs_evidence():
    false = build(POWERS["box"], False)
    with pytest.raises(Rejected, match="consequence 0"):
        check(false, replace(found("box"), consequences={false.spec.unsafe: (FALSE, BY_INTERVALS)}))


@pytest.mark.parametrize(
    ("dynamics", "initial", "rest"),
    [
        # Growth and drift below the rounding, which k steps do not show.
        ({"x": "x*(1 + 1e-30)", "y": "y/2"}, "x == 1 and y == 0", {"unsafe": "x >= 5"}),
        ({"x": "x + 1e-30", "y": "y/2"}, "x == 1 and y == 0", {"unsafe": "x >= 5"}),
        ({"x": "x + 1e-30*w", "y": "y/2"}, "x == 1 and y == 0", {"unsafe": "x >= 5", **NOISE}),
        # A disturbance is chosen afresh at each step.
        ({"x": "w - y + 0*x", "y": "w"}, "x == 0 and y == 0", {"unsafe": "x >= 1.5", **NOISE}),
        # Resets can go on for ever.
        ({"x": "x/2 if w > 0 else 1", "y": "0"}, "x == 0 and y == 0", {"finitely_often": "x >= 1", **NOISE}),
        # A reset changes what the other steps conserve.
        ({"x": "x if w > 0 else x + 1", "y": "0"}, "x == 0 and y == 0", {"unsafe": "x >= 5", **NOISE}),
        (SHEAR, "x + y <= 1 and x >= 0 and y >= 0", {"ltl": "a", "labels": {"a": "x + y >= 0.5"}}),
    ],
)
def test_false_property_has_no_proof(dynamics, initial, rest):
    problem = sc.Problem(dynamics, initial=initial, **rest)
    system, monitor = subject(problem)
    names = [
        name for name in "xy" if name == "x" or any("y" in value.variables for value in system.update[:1])
    ]
    tests = [inner.args[0] for inner in system.update[0].calls]
    for steps in (1, 10, 200):
        for sides in ({}, dict.fromkeys(tests, True), dict.fromkeys(tests, False)):
            with pytest.raises(Rejected, match="enclosure"):
                check(problem, Reach(steps, {variable(name): between(-4, 4) for name in names}, sides))
    assert PowerSearch(system, monitor).advance(0) is None


@pytest.mark.parametrize("name", ["reset", "platoon", "corner of a box"])
def test_saved_proof_is_checked_again(name, tmp_path):
    problem, path = build(POWERS[name], True), tmp_path / "proof.json"
    sc.verify(problem).save(path)
    assert '"reach"' in json.dumps(json.loads(path.read_text(encoding="utf-8")))
    assert sc.check_proof(problem, path).verdict == "proved"


def test_bounds_are_shown_in_the_problems_own_variables():
    certificate = sc.verify(build(POWERS["ramp"], True)).certificate
    assert list(certificate) == ["r - x"]
    assert 0.55 in certificate["r - x"]
    assert "r - x" in certificate._repr_markdown_()


def test_bounds_that_runs_outgrow_are_not_said_to_return():
    problem = build(POWERS["unstable until"], True)
    with pytest.raises(Rejected, match="leaves the bounds"):
        check(problem, replace(found("unstable until"), returning=True))
    result = sc.verify(problem)
    assert "until the property is settled" in result.message
    assert not any(line.startswith("step") for line in result.conditions)


def test_a_shift_that_could_not_be_printed_is_refused():
    shift = call("pi")
    for _ in range(40):
        shift = call("sin", shift) + call("cos", shift)
    with pytest.raises(sc.LimitError, match="symbols"):
        check(build(POWERS["box"], True), replace(found("box"), shifts={"x": shift}))
