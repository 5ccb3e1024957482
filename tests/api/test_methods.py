"""Closure certificates beside barriers and triplets, and the paper's constructions between them."""

import pytest
import sympy

import sosclosure as sc


def points(values):
    return " or ".join(f"x == {value}" for value in values)


@pytest.mark.parametrize("d", range(1, 6))
def test_simplicity_theorem(d):
    end = 2 * d + 2
    problem = sc.Problem(
        {"x": 0},
        state=f"0 <= x <= {end}",
        initial=points(range(1, end, 2)),
        unsafe=points(range(2, end + 1, 2)),
    )
    assert sc.verify(problem, method="barrier", degree=d).verdict == "unknown"
    closure = sc.verify(problem, method="closure", degree=1)
    assert (closure.verdict, closure.degree) == ("proved", 1)


def test_shift_has_a_linear_closure_certificate_and_no_quadratic_barrier():
    shift = sc.example("shift")
    assert sc.verify(shift, method="barrier", degree=2).verdict == "unknown"
    assert sc.verify(shift, method="closure", degree=1).verdict == "proved"


def test_kuramoto_has_a_linear_barrier_only_with_a_searched_multiplier():
    kuramoto = sc.example("kuramoto-1d")
    assert sc.verify(kuramoto, method="barrier", degree=1, tau=1).verdict == "unknown"
    searched = sc.verify(kuramoto, method="barrier", degree=1)
    assert (searched.verdict, searched.method, searched.degree) == ("proved", "barrier", 1)


def test_a_classic_barrier():
    result = sc.verify(
        sc.Problem({"x": "x/2"}, state="0 <= x <= 3", initial="1 <= x <= 2", unsafe="x >= 2.5"),
        method="barrier",
        tau=1,
    )
    assert (result.verdict, result.degree) == ("proved", 1)


SWAP = sc.Problem(
    {"x": "y", "y": "x"},
    state="0 <= x <= 4 and 0 <= y <= 4",
    initial="0 <= x <= 1 and 0 <= y <= 1",
    unsafe="x >= 1.5",
)


@pytest.mark.parametrize("method", ["barrier", "closure"])
def test_k_induction_lowers_the_degree(method):
    settings = {"method": method, "degree": 1, "template": "target"}
    assert sc.verify(SWAP, induction=1, **settings).verdict == "unknown"
    assert sc.verify(SWAP, **settings).verdict == "proved"


def test_polynomial_multipliers_go_beyond_a_constant_tau():
    problem = sc.Problem({"x": "x**2"}, state="0 <= x <= 4", initial="0 <= x <= 0.9", unsafe="x >= 0.95")
    lines = []
    result = sc.verify(problem, method="barrier", degree=1, induction=1, progress=lines.append)
    assert result.verdict == "proved"
    assert any(line.endswith("refitted multipliers: found") for line in lines)


def test_two_rooms_need_more_than_triplets():
    rooms = sc.example("two-room")
    assert sc.verify(rooms, method="triplet", degree=4).verdict == "unknown"
    assert sc.verify(rooms, method="closure").verdict == "proved"


def unrolling_problem():
    """The automaton is that of the paper's figure on unrolling. Runs pass a, b and c once, in that order."""
    edges = [(0, "a", 1), (1, "b", 2), (1, "b | d", 1), (2, "c", 3), (3, "b", 2), (3, "a", 3)]
    return sc.Problem(
        {"x": "x/2"},
        state="0 <= x <= 8",
        initial="7 <= x <= 8",
        labels={"a": "x >= 6", "b": "3 <= x <= 5", "c": "1 <= x <= 2.5", "d": "x <= 0.5"},
        automaton=sc.Automaton(edges, initial=[0], accepting=[2]),
    )


def test_triplets_that_can_be_cut_only_after_unrolling():
    result = sc.verify(unrolling_problem(), method="triplet")
    assert (result.verdict, result.method) == ("proved", "triplet")
    assert "Triplets cut after one unrolling: (q2, q3', q2')" in result.message


@pytest.mark.parametrize(
    ("problem", "settings"),
    [
        (sc.example("kuramoto-1d"), {"method": "barrier"}),
        (sc.example("spiral"), {"method": "barrier"}),
        (SWAP, {"method": "barrier", "degree": 1}),
        (sc.example("kuramoto-2d"), {"method": "triplet"}),
        (unrolling_problem(), {"method": "triplet"}),
    ],
    ids=["linear", "quadratic", "2-induction", "triplet", "unrolled"],
)
def test_constructions_pass_the_checker(problem, settings, tmp_path):
    original = sc.verify(problem, **settings)
    for result, method in ((original, settings["method"]), (sc.to_closure(original), "closure")):
        result.save(tmp_path / "proof")
        checked = sc.check_proof(problem, tmp_path / "proof")
        assert (checked.verdict, checked.method) == ("proved", method)


def test_only_barriers_and_triplets_can_be_converted():
    with pytest.raises(sc.InputError, match="barrier"):
        sc.to_closure(sc.verify(sc.example("shift")))


def test_the_users_settings_are_kept():
    kuramoto = sc.example("kuramoto-1d")
    result = sc.verify(kuramoto, formulation="paper", tau=1, xi=0.5, template=["1", "y"], multiplier_degree=2)
    (x,), (y,) = result.certificate.variables
    closure = result.certificate[0, 0]
    assert result.verdict == "proved"
    assert closure.free_symbols == {y}
    assert result.certificate.xi == sympy.Rational(1, 2)
    assert closure.subs(y, 7 * sympy.pi / 9) <= -0.5


@pytest.mark.parametrize("solver", ["CLARABEL", "SCS"])
def test_either_solver(solver):
    assert sc.verify(sc.example("two-room"), engine="sos", solver=solver).verdict == "proved"


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"method": "barier"}, "did you mean 'barrier'"),
        ({"degree": -1}, "degree"),
        ({"degree": 1.5}, "degree"),
        ({"timeout": 0}, "timeout"),
        ({"timeout": float("nan")}, "timeout"),
        ({"tau": (1, 2)}, "tau"),
        ({"tau": -1}, "tau"),
        ({"xi": 0}, "xi"),
        ({"template": ["z"]}, "'z'"),
        ({"template": ["y"], "method": "barrier"}, "one state"),
        ({"solver": "nonesuch"}, "solver"),
        ({"formulation": "paper", "induction": 2}, "k-induction"),
    ],
)
def test_bad_settings_are_named(settings, cause):
    with pytest.raises(sc.InputError, match=cause):
        sc.verify(sc.example("kuramoto-1d"), **settings)
