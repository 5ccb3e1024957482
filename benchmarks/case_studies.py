"""The paper's three case studies, each as a whole process with its exact check.

The exit code is 1 if one takes more than 1.5 times as long as importing cvxpy and sympy, or 500 MB.
"""

import sys

from measuring import import_baseline, print_machine, print_table, verified

print_machine()
baseline, rows, passed = import_baseline(), [], True
for name in ("kuramoto-1d", "kuramoto-2d", "two-room"):
    for route, flags in (("default", []), ("CLARABEL", ["--solver", "CLARABEL"])):
        run, result = verified("--example", name, *flags, repeats=3)
        ratio = run.seconds / baseline.seconds
        rows.append(
            [name, route, result["verdict"], f"{run.seconds:.2f}", f"{ratio:.1f}", f"{run.megabytes:.0f}"]
        )
        passed &= result["verdict"] == "proved" and ratio <= 1.5 and run.megabytes < 500
print_table(["Study", "Solver", "Verdict", "Seconds", "Times the imports", "Peak MB"], rows)
sys.exit(not passed)
