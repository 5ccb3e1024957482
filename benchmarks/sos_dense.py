"""Lower bounds of dense random polynomials on the unit box, beside Drake and SumOfSquares.py.

Needs the `benchmark` extra. Each tool runs in a new process, is warmed up on a tiny problem, and is timed
from the polynomial to the bound. Drake's input is converted from sympy before its clock starts.
"""

import json
import sys
from importlib.metadata import version

from measuring import (
    dense_problem,
    in_new_process,
    peak_megabytes,
    print_machine,
    print_table,
    timed,
    unit_box,
)

DRAKE = ("Drake CSDP", "Drake Clarabel", "Drake SCS", "Drake SCS 1e-7")
TOOLS = {
    (6, 4): (*DRAKE, "SumOfSquares.py"),
    (8, 4): (*DRAKE, "SumOfSquares.py"),
    (6, 6): tuple(tool for tool in DRAKE if tool != "Drake Clarabel"),
    (8, 6): (),
}
LIMIT = 120


def ours(p, symbols, degree, _):
    from sosclosure.sos.minimize import minimize

    result, seconds = timed(lambda: minimize(p, unit_box(symbols), degree))
    return float(result.bound), seconds


def drake(p, symbols, degree, tool):
    import sympy
    from pydrake import solvers, symbolic

    program = solvers.MathematicalProgram()
    x = program.NewIndeterminates(len(symbols))
    terms = sympy.Poly(p, *symbols).terms()
    given = symbolic.Polynomial(
        {symbolic.Monomial(x, exponent): symbolic.Expression(float(c)) for exponent, c in terms}
    )
    solver = getattr(solvers, f"{tool.split()[1].capitalize()}Solver")()
    options = solvers.SolverOptions()
    if tool.endswith("1e-7"):
        for name in ("eps_abs", "eps_rel"):
            options.SetOption(solver.id(), name, 1e-7)

    def solve():
        variables, (level,) = symbolic.Variables(x), program.NewContinuousVariables(1)
        rest = given - symbolic.Polynomial(symbolic.Expression(level), variables)
        for one in x:
            rest -= program.NewSosPolynomial(variables, degree - 2)[0] * symbolic.Polynomial(1 - one**2)
        program.AddEqualityConstraintBetweenPolynomials(rest, program.NewSosPolynomial(variables, degree)[0])
        program.AddLinearCost(-level)
        return solver.Solve(program, None, options).GetSolution(level)

    return timed(solve)


def sum_of_squares_py(p, symbols, degree, _):
    from SumOfSquares import poly_opt_prob

    def solve():
        problem = poly_opt_prob(list(symbols), p, ineqs=[1 - x**2 for x in symbols], deg=degree // 2)
        problem.solve(solver="cvxopt")
        return problem.value

    return timed(solve)


def child(tool, variables, degree, *seeds):
    run = {"sosclosure": ours, "Drake": drake, "SumOfSquares.py": sum_of_squares_py}[tool.split()[0]]
    run(*dense_problem(2, 4, 0), 4, tool)
    runs = [run(*dense_problem(int(variables), int(degree), int(seed)), int(degree), tool) for seed in seeds]
    (bound, seconds), every = runs[0], [seconds for _, seconds in runs]
    print(json.dumps({"bound": bound, "seconds": seconds, "all": every, "megabytes": peak_megabytes()}))


def print_spread():
    """SCS slows down when two local minima nearly tie, so one instance does not tell the whole story."""
    rows = []
    for size in ((6, 4), (8, 4)):
        times = sorted(in_new_process(__file__, "sosclosure", *size, *range(20), limit=None)["all"])
        rows.append([size, *(f"{times[rank]:.2f}" for rank in (9, 17, 19))])
    print_table(["sosclosure on 20 seeds", "Median", "Third slowest", "Slowest"], rows)


def main(seed=0):
    print_machine()
    print(
        ", ".join(f"{name} {version(name)}" for name in ("drake", "SumOfSquares", "scs"))
        + f"; seed {seed}.\n"
    )
    rows = []
    for size, peers in TOOLS.items():
        base = in_new_process(__file__, "sosclosure", *size, seed, limit=None)
        for tool in ("sosclosure", *peers):
            found = base if tool == "sosclosure" else in_new_process(__file__, tool, *size, seed, limit=LIMIT)
            if found is None:
                rows.append([size, tool, f"over {LIMIT}", "", "", "", ""])
                continue
            times, above = (
                found["seconds"] / base["seconds"],
                (found["bound"] - base["bound"]) / abs(base["bound"]),
            )
            compared = ("", "proved") if found is base else (f"{times:.1f}", f"{above:+.0e}")
            rows.append(
                [
                    size,
                    tool,
                    f"{found['seconds']:.2f}",
                    compared[0],
                    f"{found['bound']:.6f}",
                    compared[1],
                    f"{found['megabytes']:.0f}",
                ]
            )
    print_table(
        ["Variables, degree", "Tool", "Seconds", "Times ours", "Bound", "Relative to ours", "Peak MB"], rows
    )
    print_spread()


if __name__ == "__main__":
    child(*sys.argv[2:]) if "--child" in sys.argv else main(*sys.argv[1:])
