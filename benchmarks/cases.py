"""Every problem in tests/cases but those of field.py, with no options. Seconds are without imports.

The exit code is 1 if a verdict is wrong, or the median time is above both 1 s and that of the imports.
"""

import sys
from statistics import median

from measuring import cases, import_baseline, print_machine, print_table, verified

print_machine()
baseline, rows, times, passed = import_baseline(), [], [], True
for path, expected in cases(field=False):
    command = "synthesize" if path.parent.name == "control" else "verify"
    run, result = verified(path, "--timeout", 60, command=command)
    cells = ["" if result[key] is None else result[key] for key in ("verdict", "method", "engine", "degree")]
    rows.append(
        [f"{path.parent.name}/{path.stem}", *cells, f"{result['seconds']:.2f}", f"{run.megabytes:.0f}"]
    )
    times.append(result["seconds"])
    passed &= result["verdict"] == expected
print_table(["Problem", "Verdict", "Method", "Engine", "Degree", "Seconds", "Peak MB"], rows)
print(f"Median: {median(times):.2f} s. Longest: {max(times):.2f} s.")
sys.exit(not (passed and median(times) <= max(1, baseline.seconds)))
