"""Every problem in tests/cases, with no options. Seconds are without imports.

The exit code is 1 if a verdict is wrong, or the median time is above both 1 s and that of the imports.
"""

import sys
from pathlib import Path
from statistics import median

from measuring import import_baseline, print_machine, print_table, verified

CASES = Path(__file__).parent.parent / "tests" / "cases"

print_machine()
baseline, rows, times, passed = import_baseline(), [], [], True
for name, expected in (line.split() for line in (CASES / "expected.tsv").read_text().splitlines()[1:]):
    run, result = verified(CASES / name, "--timeout", 60)
    cells = ["" if result[key] is None else result[key] for key in ("verdict", "method", "engine", "degree")]
    rows.append([name.removesuffix(".toml"), *cells, f"{result['seconds']:.2f}", f"{run.megabytes:.0f}"])
    times.append(result["seconds"])
    passed &= result["verdict"] == expected
print_table(["Problem", "Verdict", "Method", "Engine", "Degree", "Seconds", "Peak MB"], rows)
print(f"Median: {median(times):.2f} s. Longest: {max(times):.2f} s.")
sys.exit(not (passed and median(times) <= max(1, baseline.seconds)))
