"""The paper's program at degree 2 for each case study, as a whole process, beside the imports."""

import json

from measuring import import_baseline, print_machine, print_table, whole_process

CASES = (
    "kuramoto-1d",
    "kuramoto-2d",
    "kuramoto-2d-as-printed",
    "two-room",
    "two-room-persistence",
    "interleaved",
    "shift",
)
ANSWER = """
import json, sys, sosclosure as sc
program = sc.formulate(sc.example(sys.argv[1]), degree=2)
solution = program.solve()
print(json.dumps([program.size.scalars, solution.outcome, solution.margin, solution.result.verdict]))
"""

print_machine()
baseline = import_baseline()
rows = []
for name in CASES:
    run = whole_process("-c", ANSWER, name)
    scalars, outcome, margin, verdict = json.loads(run.output)
    gap = "none" if margin is None else f"{abs(margin):.3f}"
    ratio = run.seconds / baseline.seconds
    rows.append([name, f"{scalars:,}", outcome, gap, verdict, f"{run.seconds:.1f}", f"{ratio:.1f}"])
print_table(["Problem", "Scalars", "Outcome", "Gap", "Verdict", "Seconds", "Times the imports"], rows)
