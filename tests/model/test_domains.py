"""No point of a set is lost because its text is undefined, or looks so."""

from pathlib import Path

import pytest

import sosclosure as sc
from sosclosure.algebra.intervals import point
from sosclosure.algebra.ranges import Ranges
from sosclosure.algebra.rationals import rational
from sosclosure.model.diagnostics import notes

STILL = {"x": "x", "n": "n"}
MISREAD = Path(__file__).parent / "misread"
TWOS = ["max(2, sqrt(2))", "log(4)/log(2)", "sqrt(2)**2", "4*cos(pi/3)", "sin(1)**2 + cos(1)**2 + 1"]


def verdict(dynamics=STILL, **parts):
    return sc.verify(sc.Problem(dynamics, **parts), timeout=60).verdict


def holds(formula, **values):
    return Ranges({name: point(rational(value)) for name, value in values.items()}).truth(formula)


@pytest.mark.parametrize(
    "condition",
    [
        "n == 2 and (-2)**n >= 4",
        "n == 41 and (-1)**n < 0",
        "n == 2 and 0**n <= 3",
        "n == 0 and 0**n == 1",
        "n == 2 and 0*(-x)**n <= 1",
        "n == 3 and (1 if (-x)**n < 0 else 0) == 1",
        "n == 0 and (log(-x) > 0 or x > 0)",
    ],
)
def test_an_initial_point_is_kept(condition):
    assert verdict(initial=f"x == 0 or (x == 5 and {condition})", unsafe="x >= 1") == "refuted"


@pytest.mark.parametrize("two", TWOS)
def test_a_whole_exponent_in_disguise(two):
    problem = sc.Problem(
        {"x": "x"}, define={"p": two, "ring": "1 <= x**p <= 4"}, initial="ring", unsafe="x <= 0"
    )
    assert [holds(problem.system.initial, x=x) for x in (-3, -2, 0, 1)] == [False, True, False, True]


def test_an_exponent_that_is_nearly_whole_is_not_taken_for_whole():
    problem = sc.Problem({"x": "x"}, initial="x**(2 + exp(-200)) >= 1", unsafe="x <= 0")
    assert holds(problem.system.initial, x=-2) is not True


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ({"state": "1 <= n <= 2 and (-2)**n <= 9", "unsafe": "x >= 9"}, "proved"),
        ({"state": "1 <= n <= 2 and x**n <= 9", "unsafe": "x >= 9"}, "proved"),
        ({"unsafe": "x**n >= 4"}, "refuted"),
        ({"unsafe": "x**(sqrt(2)**2) >= 5"}, "proved"),
        ({"finitely_often": "(-3)**n >= 4"}, "refuted"),
        ({"labels": {"a": "0**n == 0"}, "ltl": "G !a"}, "refuted"),
        ({"dynamics": {"x": "7 if x**n > 3 else 0", "n": "n"}, "unsafe": "x >= 7"}, "refuted"),
        ({"dynamics": {"x": "(-1)**n", "n": "n + 1"}, "unsafe": "x < 0 and n > 2"}, "refuted"),
    ],
)
def test_a_power_means_the_same_in_every_place(parts, expected):
    assert verdict(initial="x == -2 and n == 2", **parts) == expected


def test_a_set_of_negative_points_is_not_called_empty():
    assert verdict(initial="x == -1 and n == 2 and x**n == 1", unsafe="x >= 0") == "proved"


def test_an_unbounded_exponent_loses_no_point():
    problem = sc.Problem(STILL, initial="(-1)**n > 0", unsafe="x >= 0")
    found = [holds(problem.system.initial, n=n) for n in (2, 3, 2.5, 1000, 1001, 1000.5)]
    assert found == [True, False, False, None, False, False]


def test_points_with_no_value_are_left_out_with_a_note():
    problem = sc.Problem({"x": "x"}, initial="1 <= x**(2/3) <= 4", unsafe="x <= 0")
    assert holds(problem.system.initial, x=-2) is False
    assert "leaves out the points where its own text is undefined" in notes(problem)[0]


@pytest.mark.parametrize("proof", sorted(MISREAD.glob("*.json")), ids=lambda path: path.stem)
def test_proofs_that_rested_on_a_lost_point_do_not_check(proof):
    """Release 0.1.0 saved these as proofs of false properties."""
    assert sc.check_proof(sc.load(proof.with_suffix(".toml")), proof).verdict == "unknown"


@pytest.mark.parametrize(
    ("parts", "fingerprint"),
    [
        ({"initial": "0 <= sqrt(x) <= 1 and log(n) <= 1"}, "01b657ef6ad5"),
        ({"initial": "x > 0 and x**n <= 1"}, "9c073df65dcd"),
        ({"state": "x/n <= 2 and n > 0"}, "19ab21fc219f"),
        ({"state": "x**0.3 <= 2"}, "c6570ddaa119"),
        ({"initial": "x >= 1 and x**(sqrt(2)**2) <= 4"}, "9320d648a4d8"),
        ({"unsafe": "sqrt(x) >= 2 and n >= 1"}, "474fb320a70c"),
        ({"unsafe": "x**n >= 9"}, "12bae6118f4d"),
        ({"dynamics": {"x": "x**n + 2**n", "n": "n**pi"}}, "9b4fdf3c9c9a"),
        ({"dynamics": {"x": "x**(log(4)/log(2))", "n": "n"}, "state": "x >= 1"}, "ffb458bc6237"),
    ],
)
def test_what_was_read_rightly_keeps_its_fingerprint(parts, fingerprint):
    usual = {"dynamics": STILL, "initial": "x == 1 and n == 1", "unsafe": "x >= 9"}
    assert sc.Problem(**usual | parts).fingerprint.startswith(fingerprint)
