"""True properties of each kind of system, decided with no options."""

import pytest

import sosclosure as sc


def box(radius, *names):
    return [f"-{radius} <= {name} <= {radius}" for name in names]


TURN = {"x": "0.8*x - 0.5*y", "y": "0.5*x + 0.8*y"}
MODES = [{"x": "0.6*x - 0.6*y", "y": "0.6*x + 0.6*y"}, {"x": "0.7*x + 0.4*y", "y": "-0.3*x + 0.8*y"}]
COUNTER = {"x": "x + 1 if x < 9.5 else 0"}
CHAIN = {f"x{i}": f"0.7*x{i} - 0.6*y{i} + 0.02*x{(i + 1) % 4}" for i in range(4)} | {
    f"y{i}": f"0.6*x{i} + 0.7*y{i}" for i in range(4)
}

TRUE_PROPERTIES = {
    "unbounded safety": (TURN, {"initial": "0.9 <= x <= 1 and 0 <= y <= 0.1", "unsafe": "x >= 1.2"}),
    "unbounded persistence": (TURN, {"initial": box(1, "x", "y"), "finitely_often": "x**2 + y**2 >= 0.01"}),
    "unbounded drift": (
        {"x": "x + 1 + w"},
        {"initial": "0 <= x <= 1", "disturbances": {"w": (-0.5, 0.5)}, "finitely_often": "x <= 1000"},
    ),
    "conserved linear": (
        {"x": "x + 1", "y": "y + 2"},
        {"initial": "x == 0 and 0 <= y <= 1", "unsafe": "y <= 2*x - 0.5"},
    ),
    "conserved radius": (
        {"x": "0.6*x - 0.8*y", "y": "0.8*x + 0.6*y"},
        {
            "initial": "0.25 <= x**2 + y**2 <= 0.5",
            "state": "x**2 + y**2 <= 1",
            "unsafe": "x**2 + y**2 <= 0.1",
        },
    ),
    "tight maximum": (
        {"x": "3.6*x*(1 - x)"},
        {"initial": "0.4 <= x <= 0.57", "state": "0 <= x <= 1", "unsafe": "x > 0.9"},
    ),
    "never quite there": (
        {"x": "x/2 + 1"},
        {"initial": "0 <= x <= 1", "state": "0 <= x <= 3", "unsafe": "x >= 2"},
    ),
    "open state set": ({"x": "x/2"}, {"initial": "1 <= x <= 2", "state": "0 < x <= 3", "unsafe": "x > 2"}),
    "near miss": ({"x": "cos(x)"}, {"initial": "x == 0", "finitely_often": "x >= 0.739085134"}),
    "division": ({"x": "(x + 2/x)/2"}, {"initial": "1 <= x <= 10", "finitely_often": "x < 1.41 or x > 1.42"}),
    "sqrt": ({"x": "sqrt(x)"}, {"initial": "0 <= x <= 0.5", "state": "0 <= x <= 1", "unsafe": "x > 1"}),
    "log": ({"x": "log(x) + 2"}, {"initial": "1 <= x <= 2", "finitely_often": "x <= 3"}),
    "exp": (
        {"x": "x*exp(0.5*(1 - x))"},
        {"initial": "0.1 <= x <= 0.2", "state": "0 <= x <= 3", "unsafe": "x > 1.1"},
    ),
    "tan": (
        {"x": "0.5*tan(x)"},
        {"initial": "0.5 <= x <= 1", "state": box(1.5, "x"), "finitely_often": "x >= 0.01"},
    ),
    "tanh": ({"x": "tanh(2*x)"}, {"initial": "0.1 <= x <= 3", "finitely_often": "abs(x - 0.9575) > 0.001"}),
    "min": (
        {"x": "1.5*min(x, 1 - x)"},
        {"initial": "0.1 <= x <= 0.2", "state": "0 <= x <= 1", "finitely_often": "x < 0.37"},
    ),
    "modes": (
        MODES,
        {"initial": box(0.5, "x", "y"), "state": box(2, "x", "y"), "finitely_often": "x**2 + y**2 >= 0.01"},
    ),
    "long period": (
        COUNTER,
        {"initial": "x == 0", "labels": {"z": "x == 0", "n": "x == 5"}, "ltl": "G F z & G (z -> F n)"},
    ),
    "equality label": (
        {"x": "(x + y)/2", "y": "(x + y)/2"},
        {"initial": box(1, "x", "y"), "state": box(1, "x", "y"), "labels": {"e": "x == y"}, "ltl": "X G e"},
    ),
    "badly scaled": (
        {"x": "0.9*x + 1e6", "y": "0.5*y + 1e-7"},
        {"initial": "0 <= x <= 1e5 and 0 <= y <= 1e-8", "unsafe": "x >= 1.01e7 or y >= 2.1e-7"},
    ),
    "chaos": (
        {"x": "3.9*x*(1 - x)"},
        {"initial": "0.2 <= x <= 0.3", "labels": {"l": "x <= 0.3", "h": "x >= 0.6"}, "ltl": "G (l -> F h)"},
    ),
    "sparse rotation": (
        CHAIN,
        {"initial": box(0.1, *CHAIN), "state": box(2, *CHAIN), "finitely_often": "x0 >= 0.05"},
    ),
}


@pytest.mark.parametrize("kind", TRUE_PROPERTIES)
def test_is_proved(kind, tmp_path):
    dynamics, rest = TRUE_PROPERTIES[kind]
    problem = sc.Problem(dynamics, **rest)
    result = sc.verify(problem)
    assert result.verdict == "proved", result.message
    result.save(tmp_path / "proof")
    assert sc.check_proof(problem, tmp_path / "proof").verdict == "proved"


def test_division_by_zero_on_a_run_is_shown():
    result = sc.verify(sc.Problem({"x": "x - 1 + 0/x"}, initial="x == 2", unsafe="x > 5"), degree=1)
    assert (result.verdict, result.run.undefined_at) == ("unknown", 2)


def test_an_invariant_box_may_end_exactly_at_a_fixed_point():
    """Runs approach (3, 7) slowly from above, and x may not pass 3."""
    problem = sc.Problem(
        {"x": "3 + 0.8*(x - 3) + 0.1*(y - 7)", "y": "7 + 0.999*(y - 7) + 0.0005*(x - 3)"},
        initial="4 <= x <= 5 and 8 <= y <= 9",
        state="3 <= x <= 10 and 0 <= y <= 10",
        unsafe="x >= 9",
    )
    assert sc.verify(problem).verdict == "proved"
