"""How time and memory grow on chained test functions: `sos_chain.py [VARIABLES ...]`.

Each has the minimum 1. The exit code is 1 if a bound is missing, above that, or more than 1e-3 below.
"""

import json
import sys

import sympy
from measuring import in_new_process, peak_megabytes, print_machine, print_table, timed


def rosenbrock(v):
    return [100 * (b - a**2) ** 2 + (1 - b) ** 2 for a, b in zip(v, v[1:], strict=False)]


def broyden(v):
    return [((3 - 2 * b) * b - a - 2 * c + 1) ** 2 for a, b, c in zip([0, *v], v, [*v[1:], 0], strict=False)]


def fours(v):
    return [v[i : i + 4] for i in range(0, len(v) - 3, 2)]


def singular(v):
    return [
        (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4 for a, b, c, d in fours(v)
    ]


def wood(v):
    valleys = [
        100 * (b - a**2) ** 2 + 90 * (d - c**2) ** 2 + (1 - a) ** 2 + (1 - c) ** 2 for a, b, c, d in fours(v)
    ]
    return valleys + [10 * (b + d - 2) ** 2 + (b - d) ** 2 / 10 for _, b, _, d in fours(v)]


CHAINS = {
    "Broyden": broyden,
    "Singular": singular,
    "Wood": wood,
    "Broyden, expanded": broyden,
    "Wood, expanded": wood,
    "Rosenbrock, expanded, on [-2, 2]^n": rosenbrock,
}


def solve(name, variables):
    from sosclosure.sos.minimize import minimize

    v = sympy.symbols(f"x0:{variables}")
    p = sympy.Add(1, *(link.expand() if "expanded" in name else link for link in CHAINS[name](v)))
    return timed(minimize, p, [x**2 <= 4 for x in v] if "[-2, 2]" in name else [])


def child(name, variables):
    from sosclosure.sos.backend import solvers

    # Long solves stay in this process, so that their time and memory count.
    solvers._PATIENCE = dict.fromkeys(solvers._PATIENCE, float("inf"))
    solve(name, 4)
    result, seconds = solve(name, int(variables))
    print(json.dumps([None if result.bound is None else float(result.bound), seconds, peak_megabytes()]))


def main(*given):
    print_machine()
    sizes, rows, missed = list(map(int, given)) or [100, 1000], [], False
    for name in CHAINS:
        runs = [in_new_process(__file__, name, n, limit=None) for n in sizes]
        for n, (bound, seconds, peak) in zip(sizes, runs, strict=True):
            shown = "none" if bound is None else f"{bound:.7f}"
            rows.append([name, n, shown, f"{seconds:.2f}", f"{1000 * seconds / n:.1f}", f"{peak:.0f}"])
            missed |= bound is None or not 0.999 <= bound <= 1
    print_table(["Function", "Variables", "Proved bound", "Seconds", "Per variable, ms", "Peak MB"], rows)
    return missed


if __name__ == "__main__":
    child(*sys.argv[2:]) if "--child" in sys.argv else sys.exit(main(*sys.argv[1:]))
