"""How a sweep scales with workers, beside a new process for each task.

    python benchmarks/sweep.py [--no-baseline]

It needs two idle cores. Times are those of whole commands, imports included.
"""

import csv
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measuring import ONE_THREAD

EXAMPLES = ("interleaved", "kuramoto-1d", "shift", "spiral", "thermostat", "two-room")
METHODS = ("closure", "barrier")
DEGREES = (1, 2, 3, 4)
WANTED_SPEEDUP = 1.6


def timed(*arguments):
    """The wall-clock seconds of one command."""
    command = [sys.executable, "-m", "sosclosure", *map(str, arguments), "--no-progress"]
    start = time.perf_counter()
    done = subprocess.run(command, env=os.environ | ONE_THREAD, capture_output=True, text=True)
    if done.returncode in (1, 2):
        sys.exit(done.stderr)
    return time.perf_counter() - start


def cpu_seconds():
    times = os.times()
    return times.children_user + times.children_system


def sweep(workers):
    """The seconds of the whole sweep, and those of its searches."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "results.csv")
        options = [f"--example={name}" for name in EXAMPLES]
        options += [f"--methods={','.join(METHODS)}", f"--degrees={','.join(map(str, DEGREES))}"]
        seconds = timed("sweep", *options, "--workers", workers, "--out", out)
        with out.open(encoding="utf-8") as file:
            rows = list(csv.DictReader(file))
    if any(row["status"] != "finished" for row in rows):
        sys.exit("a task was cut off, so the times do not compare")
    return seconds, sum(float(row["seconds"]) for row in rows)


def main():
    tasks = [(name, method, degree) for name in EXAMPLES for method in METHODS for degree in DEGREES]
    print(f"{len(tasks)} tasks, {os.cpu_count()} cores, load {os.getloadavg()[0]:.1f} before starting\n")
    print("| Run | Seconds | CPU seconds | Seconds outside the search, for each task |\n|---|---|---|---|")
    seconds = {}
    for workers in (1, 2):
        before = cpu_seconds()
        seconds[workers], searching = sweep(workers)
        cpu = cpu_seconds() - before
        outside = (seconds[workers] - searching / workers) / len(tasks)
        print(
            f"| sweep --workers {workers} | {seconds[workers]:.1f} | {cpu:.1f} | {outside:.2f} |", flush=True
        )
    if "--no-baseline" not in sys.argv:
        before = cpu_seconds()
        loop = sum(timed("verify", "--example", n, "--method", m, "--degree", d) for n, m, d in tasks)
        print(f"| verify, once for each task | {loop:.1f} | {cpu_seconds() - before:.1f} | |")
    speedup = seconds[1] / seconds[2]
    print(f"\nTwo workers are {speedup:.2f} times as fast as one; the aim is {WANTED_SPEEDUP}.")
    return int(speedup < WANTED_SPEEDUP)


if __name__ == "__main__":
    sys.exit(main())
