"""Every problem in tests/cases but those of field.py, with no options, each as a whole process.

Usage: python benchmarks/cases.py [FOLDER ...]. The exit code is 1 if a verdict is not the expected one, or
a problem takes more than 30 times the imports, or a flow more than 20 times.
"""

import sys
from collections import defaultdict
from statistics import median

from measuring import cases, import_baseline, print_machine, print_table, verified

print_machine()
baseline, rows, folders, passed = import_baseline(), [], defaultdict(list), True
for path, expected in cases(field=False):
    folder = path.parent.name
    if folder not in (sys.argv[1:] or [folder]):
        continue
    run, result = verified(path, command="synthesize" if folder == "control" else "verify")
    ratio, right = run.seconds / baseline.seconds, result["verdict"] in expected.split("|")
    rows.append([f"{folder}/{path.stem}", result["verdict"], f"{ratio:.1f}", f"{run.megabytes:.0f}"])
    folders[folder].append((right, ratio, run.megabytes))
    passed &= right and ratio <= (20 if folder == "flow" else 30)
print_table(["Problem", "Verdict", "Times the imports", "Peak MB"], rows)
rows = []
for folder, runs in folders.items():
    right, ratios, megabytes = zip(*runs, strict=True)
    rows.append(
        [
            folder,
            len(runs),
            sum(right),
            f"{median(ratios):.1f}",
            f"{max(ratios):.1f}",
            f"{max(megabytes):.0f}",
        ]
    )
print_table(["Folder", "Problems", "Right verdicts", "Median", "Longest", "Peak MB"], rows)
sys.exit(not passed)
