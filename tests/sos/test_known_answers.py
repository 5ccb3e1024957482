"""Problems with published answers, from the SOSTOOLS demos and the tests and tutorials of SumOfSquares.jl,
and inputs that a solver's status alone gets wrong. Thresholds are tested from both sides."""

import pytest
import sympy
from sos.sos_helpers import assert_bound, assert_identity, assert_not_sos, assert_sos
from sympy import Eq, Rational

from sosclosure.errors import InputError
from sosclosure.sos.decompose import decompose
from sosclosure.sos.minimize import minimize
from sosclosure.sos.program import Program

x, y, z = sympy.symbols("x y z")
V = sympy.symbols("v0:5")
MOTZKIN = x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2 + 1
HORN = sum(v**2 for v in V) ** 2 - 4 * sum(V[i - 1] ** 2 * V[i] ** 2 for i in range(5))
GOLDSTEIN_PRICE = (1 + (x + y + 1) ** 2 * (19 - 14 * x + 3 * x**2 - 14 * y + 6 * x * y + 3 * y**2)) * (
    30 + (2 * x - 3 * y) ** 2 * (18 - 32 * x + 12 * x**2 + 48 * y - 36 * x * y + 27 * y**2)
)
CHOI = sympy.Matrix(
    [[x**2 + 2 * y**2, -x * y, -x * z], [-x * y, y**2 + 2 * z**2, -y * z], [-x * z, -y * z, z**2 + 2 * x**2]]
)
EPSILON = Rational(1, 10**6)


def status_of(p, on, **options):
    program = Program()
    program.nonnegative(p, on, **options)
    return program.solve().status


@pytest.mark.parametrize(
    "p",
    [
        2 * x**4 + 2 * x**3 * y - x**2 * y**2 + 5 * y**4,
        (x**2 + y**2) * MOTZKIN,
        sum(v**2 for v in V) * HORN,
        0,
        Rational(7, 3),
    ],
    ids=["quartic", "multiple of Motzkin", "multiple of Horn", "zero", "constant"],
)
def test_sums_of_squares(p):
    assert_sos(p, decompose(p))


@pytest.mark.parametrize(
    "p",
    [MOTZKIN, MOTZKIN + 10**6, HORN, 1e-9 * (x**2 - 1), x + x * y + x * y**2, -Rational(1, 10**30)],
    ids=["Motzkin", "raised Motzkin", "Horn", "tiny", "empty basis", "negative constant"],
)
def test_not_sums_of_squares(p):
    assert_not_sos(p, decompose(p))


def test_no_constant_makes_motzkin_a_sum_of_squares():
    program = Program()
    program.sos(MOTZKIN - program.scalar("c"))
    assert program.solve().status == "infeasible"
    assert minimize(MOTZKIN).bound is None


def test_goldstein_price():
    result = minimize(GOLDSTEIN_PRICE)
    assert_bound(result, 3)
    assert result.minimizers == [pytest.approx({x: 0, y: -1}, abs=1e-5)]
    assert_not_sos(GOLDSTEIN_PRICE - 3 - EPSILON, decompose(GOLDSTEIN_PRICE - 3 - EPSILON))


@pytest.mark.parametrize("degree, cut", [(2, (25 + 5 * sympy.sqrt(5)) / 8), (4, 4)])
def test_max_cut_of_the_five_cycle(degree, cut):
    size = sum(1 - V[i - 1] * V[i] for i in range(5)) / 2
    signs = [Eq(v**2, 1) for v in V]
    assert_bound(minimize(-size, signs, degree), -cut)
    near = Rational(str(sympy.N(cut, 9)))
    assert status_of(near + 100 * EPSILON - size, signs, degree=degree) == "solved"
    assert status_of(near - 100 * EPSILON - size, signs, degree=degree) == "infeasible"


def test_chebyshev():
    program = Program()
    p = program.polynomial(x, 8)
    program.nonnegative(1 - p, [x >= -1, x <= 1])
    program.nonnegative(1 + p, [x >= -1, x <= 1])
    program.maximize(p.coeff(x, 8))
    solution = program.solve()
    assert solution.objective == 128
    assert solution[p] == sympy.chebyshevt(8, x)
    program.require(p.coeff(x, 8) >= 128.01)
    assert solution and not program.solve()


def test_bound_on_a_probability():
    program = Program()
    a, b, c = (program.scalar(name) for name in "abc")
    program.nonnegative(a + b * x + c * x**2, [x >= 0, x <= 5])
    second = program.nonnegative(a + b * x + c * x**2 - 1, [x >= 4, x <= 5])
    program.minimize(a + b + 1.25 * c)
    solution = program.solve()
    assert solution.objective == Rational(1, 37)
    assert_identity(solution[a + b * x + c * x**2 - 1], solution.certificate(second))
    assert solution.moments(second)(1) == pytest.approx(1 / 37, abs=1e-5)


@pytest.mark.parametrize("products", [None, False])
@pytest.mark.parametrize("degree, value", [(4, -7), (6, -20 / 3), (8, -5.508013), (None, -5.508013)])
def test_hierarchy_on_a_nonconvex_set(degree, value, products):
    region = [x >= 0, x <= 3, y >= 0, y <= 4]
    region += [y <= 2 * x**4 - 8 * x**3 + 8 * x**2 + 2, y <= 4 * x**4 - 32 * x**3 + 88 * x**2 - 96 * x + 36]
    result = minimize(-x - y, region, degree, products=products)
    assert float(result.bound) == pytest.approx(value, abs=2e-5)
    assert result.status == ("optimal" if value > -6 else "bounded")


def test_choi_matrix():
    assert decompose(CHOI).status == "not sos"
    program = Program()
    program.sos(CHOI)
    assert program.solve().status == "infeasible"
    raised = CHOI + (x**2 + y**2 + z**2) * sympy.eye(3)
    assert sum((w * q * q.T for w, q in decompose(raised).squares), -raised).expand().is_zero_matrix


def test_minimum_far_from_the_origin():
    result = minimize(sympy.expand((x - 100) ** 4 + 1))
    assert (result.bound, result.minimizers) == (1, [{x: 100}])


def test_a_line_has_no_minimum():
    result = minimize(x)
    assert (result.status, result.bound, result.estimate, result.minimizers) == ("unknown", None, None, [])


def test_linear_constraints_at_the_default_degree():
    assert status_of(1.1 - x**2, [x + 1 >= 0, 1 - x >= 0]) == "solved"
    assert status_of(1 - x**2, [x + 1 >= 0, 1 - x >= 0]) == "solved"
    assert status_of(1 - EPSILON - x**2, [x + 1 >= 0, 1 - x >= 0]) == "infeasible"
    assert minimize(1.1 - x**2, [x + 1 >= 0, 1 - x >= 0]).bound == Rational(1, 10)


def test_square_on_a_variety():
    assert status_of((x**2 - 1) ** 2, Eq(x**3, x)) == "solved"
    assert status_of((x**2 - 1) ** 2 - EPSILON, Eq(x**3, x)) == "infeasible"


def test_minimizers_that_are_not_isolated():
    result = minimize((x * y) ** 2)
    assert result.bound == 0
    assert all(abs(point[x] * point[y]) < 1e-4 for point in result.minimizers)


def test_a_product_of_unknowns_is_explained():
    program = Program()
    a = program.scalar("a")
    with pytest.raises(InputError, match="not affine in a;"):
        program.sos((a + sympy.Symbol("d") ** 2) ** 2)
