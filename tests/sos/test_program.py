import pickle

import cvxpy
import numpy as np
import pytest
import sympy
from sos.sos_helpers import assert_identity
from sympy import Rational

from sosclosure.errors import InputError
from sosclosure.sos.program import Program
from sosclosure.sos.programs import attempts

x, y, z = sympy.symbols("x y z")


def lyapunov(field, degree):
    program = Program()
    v = program.polynomial([x, y], degree, min_degree=2)
    decrease = -v.diff(x) * field[0] - v.diff(y) * field[1]
    program.sos(v - x**2 - y**2)
    return program, decrease, program.sos(decrease)


def test_the_jet_engine_needs_a_quartic_lyapunov_function():
    field = (-y - 1.5 * x**2 - x**3 / 2, 3 * x - y)
    assert lyapunov(field, 2)[0].solve().status == "infeasible"
    program, decrease, constraint = lyapunov([sympy.nsimplify(f) for f in field], 4)
    solution = program.solve()
    assert_identity(solution[decrease], solution.certificate(constraint))
    assert solution.certificate(constraint).remainder == 0


def test_substitution_and_equalities():
    program = Program()
    q = program.polynomial(x, 2)
    program.equal(q.subs(x, x + 1) - q, 2 * x + 3)
    program.sos(q)
    program.minimize(q.subs(x, 0))
    solution = program.solve()
    assert (solution[q], solution.objective) == (x**2 + 2 * x + 1, 1)


def test_linear_program():
    program = Program()
    a, b = program.scalar("a"), program.scalar("b")
    program.require(a + b <= 4, b >= 0, sympy.Eq(a - b, 1))
    program.maximize(2 * a + b + 7)
    solution = pickle.loads(pickle.dumps(program.solve()))
    assert (solution[a], solution.objective) == (Rational(5, 2), Rational(27, 2))
    assert "27/2" in repr(solution) and "27/2" in solution._repr_latex_()


def test_a_matrix_on_a_set():
    program = Program()
    t = program.scalar()
    program.nonnegative(sympy.Matrix([[t, x], [x, t - x]]), [x >= 0, x <= 1])
    program.minimize(t)
    assert 0 <= program.solve().objective - (1 + sympy.sqrt(5)) / 2 < 1e-6


@pytest.mark.parametrize("low, high", [(100, 102), (0, Rational(1, 1000))])
def test_chebyshev_on_awkward_intervals(low, high):
    program = Program()
    q = program.polynomial(x, 6)
    for side in (q, -q):
        program.nonnegative(1 - side, [x >= low, x <= high])
    program.maximize(q.coeff(x, 6))
    assert 1 - 1e-6 < program.solve().objective / (32 * (2 / sympy.S(high - low)) ** 6) <= 1


def test_unknowns_of_very_different_sizes():
    program = Program()
    a, b = program.scalar(), program.scalar()
    program.sos(1e9 * a * x**2 + 2 * x + 1e-9 * b)
    program.require(b <= 3)
    program.minimize(a)
    assert 0 <= program.solve().objective - Rational(1, 3) < 1e-6


def test_products_are_found_and_failure_at_one_degree_is_no_refutation():
    for p, on, status in [(x * y * z, [x >= 0, y >= 0, z >= 0], "solved"), (x, [x**3 >= 0], "unknown")]:
        program = Program()
        program.nonnegative(p, on)
        assert program.solve().status == status


def test_statuses():
    program = Program()
    assert program.solve().status == "solved"
    a = program.scalar("a")
    program.sos(x**2 + a)
    program.maximize(a)
    assert (program.solve().status, program.solve().objective) == ("unbounded", None)
    program.require(a <= -1e-12)
    assert program.solve().status == "infeasible"
    with pytest.raises(InputError, match="ended as 'infeasible'"):
        program.solve()[a]


def test_a_program_whose_only_solution_is_irrational_is_unknown():
    program = Program()
    a = program.scalar()
    program.sos(sympy.Matrix([[2, a], [a, 1]]))
    program.sos(sympy.Matrix([[2 * a, 2], [2, a]]))
    assert program.solve().status == "unknown"


def test_a_wrong_point_from_the_search_is_not_reported(monkeypatch):
    def spoilt(*arguments, **options):
        point = honest(*arguments, **options)
        point.free[0] -= 100
        return point

    honest = attempts.feasible_point
    monkeypatch.setattr(attempts, "feasible_point", spoilt)
    program = Program()
    program.sos(x**2 + program.scalar())
    assert program.solve().status == "unknown"


def test_reductions_shrink_the_blocks():
    def largest(p, **options):
        program = Program()
        program.sos(p, **options)
        return program.size.largest_block

    assert largest(x**4 * y**2 + x**2 * y**4 + x**3 * y**2 + x**2 * y**3 + 1) == 3
    assert largest(sum((v + x * y * z) ** 2 + v**6 for v in (x, y, z)) + 1) == 13  # of 20 monomials
    p = 1 + x**4 + y**4 + z**4 + x * y * z + x + y
    assert (largest(p), largest(p, sparsity="term"), largest(p, cone="sdsos")) == (10, 4, 2)


def bounded_quartics():
    program = Program()
    t = program.scalar("t")
    program.sos(x**4 - 4 * x + t)
    program.sos(y**4 - 4 * y + t + 1)
    program.require(t <= 100)
    program.minimize(2 * t + 1)
    return program, t


def test_cvxpy_access():
    program, t = bounded_quartics()
    problem, unknowns = program.to_cvxpy()
    assert problem.solve(solver="CLARABEL") == pytest.approx(7, abs=1e-5)
    assert unknowns[t].value == pytest.approx(3, abs=1e-5)


def test_solvers_through_cvxpy():
    program = Program()
    t = program.scalar()
    program.sos(x**2 - x + t, cone="dsos")
    program.minimize(t)
    assert program.solve(solver="HIGHS").objective == Rational(1, 2)
    with pytest.raises(InputError, match="cannot solve semidefinite"):
        bounded_quartics()[0].solve(solver="HIGHS")


def test_sdpa_file_has_the_same_optimum(tmp_path):
    bounded_quartics()[0].write_sdpa(tmp_path / "quartics.dat-s")
    comment, count, _, sizes, costs, *entries = (tmp_path / "quartics.dat-s").read_text().splitlines()
    blocks = [np.zeros((int(count) + 1, abs(int(n)), abs(int(n)))) for n in sizes.split()]
    for entry in entries:
        number, block, i, j = map(int, entry.split()[:4])
        assert i <= j
        blocks[block - 1][number, [i - 1, j - 1], [j - 1, i - 1]] = float(entry.split()[4])
    v = cvxpy.Variable(int(count))
    cones = [sum(v[k] * matrix for k, matrix in enumerate(block[1:])) - block[0] >> 0 for block in blocks]
    value = cvxpy.Problem(cvxpy.Minimize(np.array(costs.split(), float) @ v), cones).solve(solver="CLARABEL")
    assert comment == "* objective = 1 - optimum"
    assert 1 - value == pytest.approx(7, abs=1e-5)


def test_bad_input_leaves_the_program_unchanged():
    program = Program()
    a, b = program.scalar("a"), program.scalar("b")
    for action, message in [
        (lambda: program.sos(a * b * x**2), "constraint 1: .*not affine in a and b"),
        (lambda: program.sos(x**2 / a), "not affine in a"),
        (lambda: program.nonnegative(x, [x >= a]), "must not depend on a"),
        (lambda: program.sos(Program().scalar("c")), "another Program"),
        (lambda: program.maximize(a * x), "depends on the variable x"),
        (lambda: program.require(a >= 0, a * b >= 0), "not affine"),
        (lambda: program.require(a > 0), "strict"),
        (lambda: program.polynomial("x", 2), "not a sympy symbol"),
        (lambda: program.polynomial(x, 2, min_degree=3), "min_degree"),
        (lambda: program.polynomial([x, y, z], 1000), "more than 100,000"),
    ]:
        with pytest.raises(InputError, match=message):
            action()
    assert repr(program) == "<Program: 2 unknown scalars, 0 constraints>"
    program.sos((a + x) ** 2 - a**2)
    assert program.solve()[a] == 0


def _status(require):
    program = Program()
    require(program, program.scalar())
    return program.solve().status


def test_a_true_inequality_with_no_sum_of_squares_is_not_infeasible():
    x, y = sympy.symbols("x y")
    motzkin = x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2 + 1
    assert _status(lambda program, c: program.require(motzkin + c >= 0, c >= 1, c <= 2)) == "unknown"
    assert _status(lambda program, c: program.sos(motzkin + c)) == "infeasible"


def test_floats_are_read_before_products_of_unknowns_cancel():
    def require(program, c):
        program.sos(c**2 + 0.3 * c - (c + 0.1) * (c + 0.2) + 0.02)
        program.require(c >= 1)

    assert _status(require) != "infeasible"


def test_a_declared_sign_survives_inside_and():
    n = sympy.Symbol("n", nonnegative=True)
    assert _status(lambda program, c: program.nonnegative(n, on=sympy.And(n >= 0, n <= 1))) != "infeasible"
