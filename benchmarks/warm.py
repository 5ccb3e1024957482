"""The cases of an earlier release in a warm process, beside that release: `warm.py CHECKOUT [REPEATS]`.

The two processes take turns, and each case counts with its quickest run. The exit code is 1 if a verdict
is wrong, or the median is above 1.3 times that of the release.
"""

import compileall
import os
import subprocess
import sys
from pathlib import Path
from statistics import median

from measuring import print_machine, print_table

TARGET = 1.3
SERVER = """
import sys, time
import sosclosure
for path in sys.stdin:
    start = time.perf_counter()
    verdict = sosclosure.verify(sosclosure.load(path.strip()), timeout=60).verdict
    print(verdict, time.perf_counter() - start, flush=True)
"""


def serve(checkout):
    """A process that imports the package from this checkout, in the checkout's own environment if any."""
    # Both have their bytecode, as installed packages do.
    compileall.compile_dir(checkout / "sosclosure", quiet=2)
    own = checkout / ".venv" / "bin" / "python"
    return subprocess.Popen(
        [own if own.exists() else sys.executable, "-c", SERVER],
        cwd=checkout,
        env=os.environ | {"PYTHONPATH": str(checkout)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def ask(server, path):
    print(path, file=server.stdin, flush=True)
    verdict, seconds = server.stdout.readline().split()
    return float(seconds), verdict


def main(checkout, repeats=3):
    release = Path(checkout).resolve()
    cases = release / "tests" / "cases"
    expected = dict(line.split() for line in (cases / "expected.tsv").read_text().splitlines()[1:])
    print_machine()
    with serve(Path(__file__).resolve().parent.parent) as ours, serve(release) as theirs:
        rounds = [
            {name: [ask(server, cases / name) for server in (ours, theirs)] for name in expected}
            for _ in range(int(repeats))
        ]
    best = {name: [min(one[name][side] for one in rounds) for side in (0, 1)] for name in expected}
    print_table(
        ["Problem", "Verdict", "Seconds", "The release", "Ratio"],
        [
            [name.removesuffix(".toml"), verdict, f"{new:.3f}", f"{old:.3f}", f"{new / old:.2f}"]
            for name, ((new, verdict), (old, _)) in best.items()
        ],
    )
    new, old = (median(pair[side][0] for pair in best.values()) for side in (0, 1))
    print(f"Median of {len(best)}: {new:.3f} s against {old:.3f} s, which is {new / old:.2f} times.")
    return new > TARGET * old or any(best[name][0][1] != verdict for name, verdict in expected.items())


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) > 1 else __doc__)
