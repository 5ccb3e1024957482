import math

import cvxpy
import pytest
import sympy

import sosclosure as sc

x, y = sympy.symbols("x y")


def test_a_convex_quadratic():
    program = sc.Program()
    u, v = program.scalar("u"), program.scalar("v")
    program.nonnegative(-v, on=[x**2 <= 1])
    program.require(u >= -1, u <= 1)
    program.minimize((u - 1) ** 2 - v)
    solution = program.solve()
    assert solution.status == "solved" and 0 <= solution.objective <= 1e-5
    assert solution.objective == solution[(u - 1) ** 2 - v]


def test_least_squared_steps_between_fixed_ends():
    program = sc.Program()
    stops = [program.scalar() for _ in range(10)]
    program.require(sympy.Eq(stops[0], 0), sympy.Eq(stops[9], 9))
    program.minimize(sum((b - a) ** 2 for a, b in zip(stops, stops[1:], strict=False)))
    assert 9 <= program.solve().objective <= 9 + 1e-4


def test_a_monotone_fit_on_a_wide_interval():
    program = sc.Program()
    q = program.polynomial(x, 4)
    program.nonnegative(q.diff(x), [x >= 0, x <= 100])
    program.minimize(sum((q.subs(x, 10 * k) - k * k - 3 * (-1) ** k) ** 2 for k in range(11)))
    assert float(program.solve().objective) == pytest.approx(94.032, abs=0.01)


@pytest.mark.parametrize("order, best", [(1, 25 / 4), (2, 5), (sympy.oo, 25 / 7)])
def test_norms(order, best):
    program = sc.Program()
    v = program.matrix(2, 1)
    program.require(3 * v[0] + 4 * v[1] >= 25)
    program.minimize(v.norm(order))
    assert float(program.solve().objective) == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize("volume", [sc.log_det, lambda p: sympy.log(p.det())])
def test_the_least_ellipse_around_a_box(volume):
    program, point = sc.Program(), sympy.Matrix([x, y])
    p = program.matrix(2, psd=True)
    program.nonnegative(1 - point.dot(p * point), [x**2 <= 10000, y**2 <= 0.01])
    program.maximize(volume(p))
    solution = program.solve()
    assert solution.status == "solved"
    assert float(solution.objective) == pytest.approx(-math.log(400), abs=1e-4)


def test_messages_name_the_objective_and_each_unknown():
    program = sc.Program()
    a, b = program.scalar(), program.scalar()
    for objective, message in [(a * b, r"^objective: c\*c2 is"), (-(a**2), "^objective: .*convex")]:
        with pytest.raises(sc.InputError, match=message):
            program.minimize(objective)


def test_cvxpys_variables_and_constraints_mix_in():
    t, length, program = cvxpy.Variable(2), cvxpy.Variable(), sc.Program()
    u = program.link(t)
    constraint = program.nonnegative(u[0] * x**2 + 2 * x + u[1], on=[x >= -3, x <= 3])
    program.require(cvxpy.norm(t) <= length)
    program.minimize(length)
    solution = program.solve()
    assert solution.status == "numerical" and solution.certificate(constraint).exact
    assert [*t.value, length.value] == pytest.approx([*map(float, solution[u]), math.sqrt(2)], abs=1e-6)


def test_a_problem_solved_in_cvxpy_is_checked():
    program = sc.Program()
    c = program.scalar()
    program.sos(x**2 - 2 * x + c)
    program.minimize(c)
    problem, unknowns = program.to_cvxpy()
    with pytest.raises(sc.InputError, match="not been solved"):
        program.from_cvxpy(problem)
    tighter = cvxpy.Problem(problem.objective, [*problem.constraints, unknowns[c] >= 2])
    tighter.solve(solver="CLARABEL")
    assert float(program.from_cvxpy(tighter)[c]) == pytest.approx(2, abs=1e-4)
    (variable,) = tighter.variables()
    variable.value = 0 * variable.value
    forged = program.from_cvxpy(tighter)
    assert forged[c] >= 1 and "moved an unknown" in forged.message
    program.require(c <= 5)
    with pytest.raises(sc.InputError, match="call to_cvxpy again"):
        program.from_cvxpy(tighter)


def test_a_solver_that_fails_is_reported_in_its_own_words(monkeypatch):
    def crash(*arguments, **options):
        raise RuntimeError("the licence has expired")

    program = sc.Program()
    program.sos(x**2 - 2 * x + (c := program.scalar()))
    program.minimize(c**2)
    assert "HIGHS failed" in program.solve("HIGHS").message
    monkeypatch.setattr("clarabel.DefaultSolver", crash)
    with pytest.warns(RuntimeWarning, match="the licence has expired"):
        assert "the licence has expired" in program.solve().message


def test_a_program_of_high_degree_can_be_solved_in_cvxpy():
    program = sc.Program()
    q = program.polynomial(x, 24)
    for side in (q, -q):
        program.nonnegative(1 - side, [x >= -1, x <= 1])
    program.maximize(q.subs(x, 0) + q.diff(x).subs(x, 1))
    problem, _ = program.to_cvxpy()
    problem.solve(solver="CLARABEL")
    # Both terms are largest for Chebyshev's polynomial, by Markov's inequality.
    assert 577 - 1e-2 < program.from_cvxpy(problem).objective <= 577


def test_an_ill_conditioned_fit():
    program, points = sc.Program(), [sympy.Rational(k, 15) for k in range(-15, 16)]
    q = program.polynomial(x, 24)
    program.nonnegative(q + 1, [x >= -1, x <= 1])
    program.minimize(sum((q.subs(x, t) - t**2) ** 2 for t in points))
    assert program.solve().objective < 1e-4
