"""The paper's case studies by CEGIS, beside the SOS engine. Each run is a whole process, with its imports.

The exit code is 1 if CEGIS fails to prove one, or takes more than 30 times as long as importing cvxpy
and sympy.
"""

import sys

from measuring import import_baseline, print_machine, print_table, verified

STATISTICS = {"iterations": ".0f", "learner_seconds": ".2f", "verifier_seconds": ".2f"}

print_machine()
baseline, rows, passed = import_baseline(), [], True
for study in ("kuramoto-1d", "kuramoto-2d", "two-room"):
    for name, engine in ((f"{study}-template", "cegis"), (study, "cegis"), (study, "sos")):
        run, result = verified("--example", name, "--engine", engine, repeats=3)
        ratio, counts = run.seconds / baseline.seconds, result["statistics"]
        cells = [format(counts[key], form) if key in counts else "" for key, form in STATISTICS.items()]
        rows.append([name, engine, result["verdict"], f"{run.seconds:.1f}", f"{ratio:.1f}", *cells])
        passed &= result["verdict"] == "proved" and ratio <= 30
print_table(
    [
        "Example",
        "Engine",
        "Verdict",
        "Seconds",
        "Times the imports",
        "Iterations",
        "Learner (s)",
        "Verifier (s)",
    ],
    rows,
)
sys.exit(not passed)
