"""The paper's case studies by CEGIS, beside the SOS engine and the time it takes to import cvxpy and sympy.

    python benchmarks/cegis.py [--repeats N]

Each run is a fresh process, so its time includes the imports. The exit code is 1 if CEGIS fails to prove
a case, or takes more than 30 times as long as the imports.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from typing import Any

STUDIES = ("kuramoto-1d", "kuramoto-2d", "two-room")
LIMIT = 30


def timed(arguments: list[str], repeats: int) -> tuple[float, float, str]:
    """The wall-clock seconds, CPU seconds and output of the quickest run."""
    runs = []
    for _ in range(repeats):
        started, before = time.perf_counter(), os.times()
        done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=False)
        cpu = sum(os.times()[2:4]) - sum(before[2:4])
        if not done.stdout and done.returncode:
            raise SystemExit(done.stderr)
        runs.append((time.perf_counter() - started, cpu, done.stdout))
    return min(runs)


def cell(statistics: dict[str, Any], key: str, form: str) -> str:
    return format(statistics[key], form) if key in statistics else ""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    baseline, baseline_cpu, _ = timed(["-c", "import cvxpy, sympy"], repeats)
    print(f"import cvxpy, sympy: {baseline:.2f} s, {baseline_cpu:.2f} s of CPU\n")
    print(
        "| Example | Engine | Verdict | Seconds | CPU | Times the imports | Iterations | Learner | Verifier |"
    )
    print("|---" * 9 + "|")
    passed = True
    for study in STUDIES:
        for name, engine in ((f"{study}-template", "cegis"), (study, "cegis"), (study, "sos")):
            command = ["-m", "sosclosure", "verify", "--example", name, "--engine", engine, "--json"]
            seconds, cpu, output = timed([*command, "--timeout", str(2 * LIMIT * baseline)], repeats)
            result = json.loads(output)
            counts = result["statistics"]
            cells = [
                name,
                engine,
                result["verdict"],
                f"{seconds:.1f}",
                f"{cpu:.1f}",
                f"{seconds / baseline:.1f}",
            ]
            cells += [cell(counts, "iterations", ".0f")]
            cells += [cell(counts, f"{part}_seconds", ".2f") for part in ("learner", "verifier")]
            print(f"| {' | '.join(cells)} |", flush=True)
            passed &= engine == "sos" or (result["verdict"] == "proved" and seconds <= LIMIT * baseline)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
