"""The published problems in tests/cases/field, each as a whole process with no options.

The exit code is 1 unless each gets its verdict within 30 times the imports and 2 GB, and the median is at
most twice the imports.
"""

import sys
from statistics import median

from measuring import cases, import_baseline, print_machine, print_table, verified

print_machine()
baseline, rows, ratios, passed = import_baseline(), [], [], True
for path, expected in cases(field=True):
    run, result = verified(path, "--timeout", 60)
    found = result["description"] or {"kind": "counterexample", "invariants": ()}
    ratios.append(run.seconds / baseline.seconds)
    figures = f"{run.seconds:.2f}", f"{ratios[-1]:.1f}", f"{run.megabytes:.0f}"
    rows.append(
        [path.stem, result["verdict"], found["kind"].split(",")[0], len(found["invariants"]), *figures]
    )
    passed &= result["verdict"] == expected and run.megabytes <= 2048
print_table(["Problem", "Verdict", "Argument", "Lemmas", "Seconds", "Times the imports", "Peak MB"], rows)
print(f"Times the imports: {median(ratios):.1f} in the median, and {max(ratios):.1f} at most.")
sys.exit(not (passed and median(ratios) <= 2 and max(ratios) <= 30))
