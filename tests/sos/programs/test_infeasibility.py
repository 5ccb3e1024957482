import pytest
import sympy

import sosclosure as sc

x, y = sympy.symbols("x y")


def solved(p, on=()):
    program = sc.Program()
    program.nonnegative(p, on)
    return program.solve()


def test_negative_at_a_point_whatever_the_unknown():
    program = sc.Program()
    program.nonnegative(program.scalar() * x * y + x**2 - 1, on=[x**2 + y**2 <= 4], name="bowl")
    solution = program.solve()
    assert (solution.status, solution.outcome) == ("infeasible", "impossible")
    assert "bowl fails at a point" in solution.message


@pytest.mark.parametrize("distance, status", [(1, "infeasible"), (1.9, "infeasible"), (2.1, "solved")])
def test_discs_can_be_separated_unless_they_overlap(distance, status):
    program = sc.Program()
    q = program.polynomial([x, y], 2)
    program.nonnegative(q - 1, on=[x**2 + y**2 <= 1])
    program.nonnegative(-q, on=[(x - distance) ** 2 + y**2 <= 1])
    assert program.solve().status == status


def test_a_point_outside_a_strict_set_refutes_nothing():
    assert solved(x - 1, [x**2 * (x - 1) > 0]).status != "infeasible"
    assert solved(x - 1, [x**2 * (x - 1) >= 0]).status == "infeasible"


def test_only_whole_points_refute_a_claim_about_integers():
    n = sympy.Symbol("n", integer=True)
    assert solved(n * (n - 1)).status != "infeasible"
    assert solved(n * (n - 2)).status == "infeasible"


def test_integers_and_strict_sets_give_no_false_optimum():
    n = sympy.Symbol("n", integer=True)
    assert sc.minimize((2 * n - 1) ** 2).status == "bounded"
    assert sc.minimize((n - 2) ** 2).status == sc.minimize((x - 1) ** 2, x > 0).status == "optimal"
    assert sc.minimize(x**2, x > 0).status == "bounded"
    assert sc.minimize(x, subject_to=[x > 0, x < 0]).status != "optimal"


@pytest.mark.parametrize("answer", [solved, sc.decompose])
def test_rounding_is_blamed_only_if_it_can_be_the_cause(answer):
    square = sympy.expand((x - 0.7) ** 2)
    assert "rounding" in answer(square).message
    assert "rounding" not in answer(square - 0.1).message
