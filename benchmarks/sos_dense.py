"""Lower bounds of dense random polynomials on the unit box, seed by seed, beside Drake's free solvers.

    sos_dense.py [--seeds 10] [--sizes 6,4 8,4 6,6] [--python-peer]
    sos_dense.py --alone --seeds 1 --sizes 8,6 10,6

Needs the `benchmark` extra. Each tool runs in a new process, is warmed up on a tiny problem, and is timed
from the polynomial to the bound. Drake's input is converted from sympy before its clock starts. A solver of
Drake's is stopped once it has taken longer than the best so far. The exit code is 1 if a target is missed.
"""

import argparse
import json
import os
import signal
import subprocess
import sys
import time
from importlib.metadata import version
from math import inf

import psutil
from measuring import (
    ONE_THREAD,
    dense_problem,
    peak_megabytes,
    print_machine,
    print_table,
    timed,
    unit_box,
)

DRAKE = ("Drake CSDP", "Drake Clarabel", "Drake SCS")
TARGETS = {(6, 4): 1, (8, 4): 10, (6, 6): 10}


def ours(p, symbols, degree, _):
    from sosclosure.sos.minimize import minimize

    box, waited = unit_box(symbols), time.perf_counter()
    result, seconds = timed(minimize, p, box, degree)
    # A long solve runs in another process, whose time only the wall clock shows.
    return float(result.bound), time.perf_counter() - waited if psutil.Process().children() else seconds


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

    def solve():
        variables, (level,) = symbolic.Variables(x), program.NewContinuousVariables(1)
        rest = given - symbolic.Polynomial(symbolic.Expression(level), variables)
        for one in x:
            rest -= program.NewSosPolynomial(variables, degree - 2)[0] * symbolic.Polynomial(1 - one**2)
        program.AddEqualityConstraintBetweenPolynomials(rest, program.NewSosPolynomial(variables, degree)[0])
        program.AddLinearCost(-level)
        return solver.Solve(program).GetSolution(level)

    return timed(solve)


def sum_of_squares_py(p, symbols, degree, _):
    from SumOfSquares import poly_opt_prob

    def solve():
        problem = poly_opt_prob(list(symbols), p, ineqs=[1 - x**2 for x in symbols], deg=degree // 2)
        problem.solve(solver="cvxopt")
        return problem.value

    return timed(solve)


def child(tool, variables, degree, seed, limit):
    run = {"sosclosure": ours, "Drake": drake, "SumOfSquares.py": sum_of_squares_py}[tool.split()[0]]
    run(*dense_problem(2, 4, 0), 4, tool)
    problem = dense_problem(int(variables), int(degree), int(seed))
    if float(limit) < inf:
        signal.setitimer(signal.ITIMER_PROF, float(limit))
    bound, seconds = run(*problem, int(degree), tool)
    signal.setitimer(signal.ITIMER_PROF, 0)
    print(json.dumps({"tool": tool, "bound": bound, "seconds": seconds, "megabytes": peak_megabytes()}))


def measured(tool, size, seed, limit=inf):
    """None if it was stopped after `limit` seconds of CPU time."""
    command = [sys.executable, __file__, "--child", *map(str, (tool, *size, seed, limit))]
    done = subprocess.run(command, env=os.environ | ONE_THREAD, capture_output=True, text=True)
    if done.returncode not in (0, -signal.SIGPROF):
        sys.exit(done.stderr)
    return None if done.returncode else json.loads(done.stdout.splitlines()[-1])


def quickest(tools, size, seed):
    best = measured(tools[0], size, seed)
    for tool in tools[1:]:
        # The allowance covers the conversion of the input.
        other = measured(tool, size, seed, 1.1 * best["seconds"] + 0.3)
        best = other if other and other["seconds"] < best["seconds"] else best
    return best


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument(
        "--sizes", nargs="+", type=lambda text: tuple(map(int, text.split(","))), default=TARGETS
    )
    parser.add_argument("--alone", action="store_true", help="run no peer")
    parser.add_argument("--python-peer", action="store_true", help="run SumOfSquares.py in place of Drake")
    given = parser.parse_args()
    peers = () if given.alone else ("SumOfSquares.py",) if given.python_peer else DRAKE
    print_machine()
    if peers == DRAKE:
        print(f"drake {version('drake')}.\n")
    header, missed = ["Variables, degree", "Seed", "Proved bound", "Seconds", "Peak MB"], False
    header += ["Best peer", "Its seconds", "Times ours", "Its bound, relative to ours"] * bool(peers)
    for size in given.sizes:
        rows, ratios = [], []
        for seed in range(given.seeds):
            base = measured("sosclosure", size, seed)
            rows.append(
                [size, seed, f"{base['bound']:.6f}", f"{base['seconds']:.3f}", f"{base['megabytes']:.0f}"]
            )
            if peers:
                best = quickest(peers, size, seed)
                ratios.append(best["seconds"] / base["seconds"])
                above = (best["bound"] - base["bound"]) / abs(base["bound"])
                rows[-1] += [best["tool"], f"{best['seconds']:.2f}", f"{ratios[-1]:.1f}", f"{above:+.0e}"]
        print_table(header, rows)
        if peers == DRAKE and size in TARGETS:
            print(f"Least lead: {min(ratios):.1f} times. The target is {TARGETS[size]}.\n", flush=True)
            missed |= min(ratios) < TARGETS[size]
    return missed


if __name__ == "__main__":
    child(*sys.argv[2:]) if "--child" in sys.argv else sys.exit(main())
