import copy
import pickle

import pytest
import sympy

import sosclosure as sc

x, y = sympy.symbols("x y")


def test_an_unknown_sum_of_squares():
    program = sc.Program()
    s, level = program.sos_polynomial(x, 0), program.scalar()
    program.sos(x - level - s * (1 - x**2))
    program.maximize(level)
    assert program.solve()[[level, s]] == [-1, sympy.S.Half]


def test_the_gain_of_a_resonant_system_by_a_matrix_inequality():
    a, b, c = sympy.Matrix([[0, 1], [-100, -0.2]]), sympy.Matrix([0, 1]), sympy.Matrix([[1, 0]])
    program = sc.Program()
    p, square = program.matrix(2, psd=True), program.scalar()
    top = (a.T * p + p * a + c.T * c).row_join(p * b)
    program.sos(-top.col_join((b.T * p).row_join(sympy.Matrix([-square]))))
    program.minimize(square)
    solution = program.solve()
    assert float(solution.objective) == pytest.approx(1 / (0.04 * 99.99))
    assert solution[p].is_positive_semidefinite


def test_a_polynomial_matrix():
    program = sc.Program()
    m = program.matrix(2, psd=True, variables=x, degree=2)
    program.equal(m[0, 1], x)
    program.equal(m[0, 0], 1)
    program.minimize(m[1, 1].subs(x, 1) + m[1, 1].subs(x, -1) + m[1, 1].subs(x, 0))
    assert program.solve()[m] == sympy.Matrix([[1, x], [x, x**2]])


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_programs_and_solutions_can_be_copied(duplicate):
    program = sc.Program()
    c = program.scalar("c")
    constraint = program.sos(x**2 - 2 * x + c)
    program.minimize(c**2)
    twin, solution = duplicate(program), duplicate(program.solve())
    assert float(twin.solve()[c]) == float(solution[c]) == pytest.approx(1)
    assert solution.certificate(constraint).exact
    assert not duplicate(program.solve(exact=False)).certificate(constraint).exact


def test_a_program_is_listed_and_typeset():
    program = sc.Program()
    c = program.scalar("c")
    program.nonnegative(c - x, on=[x**2 <= 1], name="cap")
    program.minimize(c)
    (constraint,) = program.constraints
    assert (constraint.name, constraint.expression, constraint.on) == ("cap", c - x, [x**2 <= 1])
    assert r"\text{minimise} \quad & c" in program.latex()
    assert r"\ge 0 \quad \text{where } x^{2} \le 1" in program.latex()


def test_names_are_inert_in_latex():
    name, program = "cost$<b>%", sc.Program()
    program.sos(sympy.Symbol(name) ** 2 + program.scalar(name), name=name)
    for shown in (program, sc.decompose(sympy.Symbol(name) ** 2 + 1)):
        inside = shown._repr_latex_().strip("$").replace(r"\$", "").replace(r"\%", "")
        assert not any(mark in inside for mark in ("$", "%", "<b>"))
