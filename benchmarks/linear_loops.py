"""Dense stable loops, with a bound 10% beyond the true reach and 10% inside it.

Usage: python benchmarks/linear_loops.py [SIZE ...]. Seconds are those of the whole process.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from measuring import import_baseline, print_machine, print_table, verified


def loop(size, factor, disturbed):
    """x' = Ax + bw with spectral radius 0.95, from a box. The first variable must keep within a bound."""
    rng = np.random.default_rng(size)
    matrix = rng.normal(size=(size, size))
    matrix = (0.95 * matrix / abs(np.linalg.eigvals(matrix)).max()).round(6)
    inputs = (0.1 * rng.normal(size=size)).round(6) * disturbed
    row, driven, reach = np.eye(size)[0], 0, 0
    for _ in range(2000):
        reach = max(reach, abs(row).sum() + driven)
        row, driven = row @ matrix, driven + abs(row @ inputs)
    names = [f"x{i + 1}" for i in range(size)]
    lines = ["[dynamics]"]
    for name, weights, gain in zip(names, matrix, inputs, strict=True):
        terms = [f"{weight:+.6f}*{other}" for weight, other in zip(weights, names, strict=True)]
        lines.append(f'{name} = "{" ".join(terms + [f"{gain:+.6f}*w"] * disturbed)}"')
    lines += ["[disturbances]", "w = [-1, 1]"] * disturbed
    lines += ["[sets]", f'initial = "{" and ".join(f"-1 <= {name} <= 1" for name in names)}"']
    return "\n".join([*lines, "[spec]", f'unsafe = "abs(x1) >= {factor * reach:.4f}"'])


if __name__ == "__main__":
    print_machine()
    baseline = import_baseline().seconds
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "loop.toml"
        for size in map(int, sys.argv[1:] or (10, 50, 100, 200)):
            for disturbed in (False, True):
                for factor in (1.1, 0.9):
                    path.write_text(loop(size, factor, disturbed))
                    run, result = verified(path)
                    cost = [f"{run.seconds:.1f}", f"{run.seconds / baseline:.1f}", f"{run.megabytes:.0f}"]
                    rows.append([size, "yes" if disturbed else "no", factor, result["verdict"], *cost])
    print_table(["Variables", "Disturbed", "Bound / reach", "Verdict", "Seconds", "Imports", "Peak MB"], rows)
