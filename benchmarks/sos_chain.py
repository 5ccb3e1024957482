"""How time and memory grow on the generalised Rosenbrock function over [-2, 2]^n, whose minimum is 1."""

import json
import sys

import sympy
from measuring import in_new_process, peak_megabytes, print_machine, print_table, timed


def solve(variables):
    from sosclosure.sos.minimize import minimize

    x = sympy.symbols(f"x0:{variables}")
    p = 1 + sympy.Add(*(100 * (b - a**2) ** 2 + (1 - b) ** 2 for a, b in zip(x, x[1:], strict=False)))
    box = [side for one in x for side in (one >= -2, one <= 2)]
    return timed(minimize, p, box)


def child(variables):
    solve(3)
    before = peak_megabytes()
    result, seconds = solve(int(variables))
    peak = peak_megabytes()
    print(json.dumps([float(result.bound), seconds, peak, peak - before]))


def main():
    print_machine()
    runs = {
        n: sorted((in_new_process(__file__, n, limit=None) for _ in range(3)), key=lambda run: run[1])[1]
        for n in (20, 200)
    }
    rows = [
        [n, f"{bound:.7f}", f"{seconds:.2f}", f"{peak:.0f}", f"{added:.1f}"]
        for n, (bound, seconds, peak, added) in runs.items()
    ]
    rows.append(
        [
            "Growth",
            "",
            *(f"{large / small:.1f}" for small, large in zip(runs[20][1:], runs[200][1:], strict=True)),
        ]
    )
    print_table(
        ["Variables", "Proved bound", "Seconds (median of 3)", "Peak MB", "MB above the warmed-up process"],
        rows,
    )


if __name__ == "__main__":
    child(*sys.argv[2:]) if "--child" in sys.argv else main()
