"""Problems and measuring tools shared by the benchmarks."""

import compileall
import itertools
import json
import os
import platform
import random
import resource
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import sympy

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"), "1"
)


def dense_problem(variables, degree, seed):
    """A polynomial with every term, its coefficients normal to three decimals, and its variables."""
    symbols, generator = sympy.symbols(f"x0:{variables}"), random.Random(seed)
    picks = (pick for d in range(degree + 1) for pick in itertools.combinations_with_replacement(symbols, d))
    terms = [sympy.Rational(round(1000 * generator.gauss(0, 1)), 1000) * sympy.Mul(*pick) for pick in picks]
    return sympy.Add(*terms), symbols


def unit_box(symbols):
    return [1 - x**2 >= 0 for x in symbols]


def peak_megabytes():
    status = Path("/proc/self/status")
    if status.exists():
        # On Linux, getrusage would report the parent's peak if that was higher.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def timed(function, *arguments):
    """The result and the CPU seconds."""
    start = time.process_time()
    result = function(*arguments)
    return result, time.process_time() - start


def in_new_process(script, *arguments, limit):
    """Runs `script --child arguments` on one thread. Returns the JSON it prints, or None after `limit`."""
    command = [sys.executable, script, "--child", *map(str, arguments)]
    try:
        done = subprocess.run(
            command, env=os.environ | ONE_THREAD, capture_output=True, text=True, timeout=limit
        )
    except subprocess.TimeoutExpired:
        return None
    if done.returncode:
        sys.exit(done.stderr)
    return json.loads(done.stdout.splitlines()[-1])


class Process(NamedTuple):
    """Wall-clock and CPU seconds, the peak memory of its largest process, and what it printed."""

    seconds: float
    cpu: float
    megabytes: float
    output: str


def whole_process(*arguments, repeats=1):
    """The quickest of some runs of `python arguments`."""
    runs = []
    for _ in range(repeats):
        started = time.perf_counter()
        with subprocess.Popen(
            [sys.executable, *map(str, arguments)], stdout=subprocess.PIPE, text=True
        ) as child:
            output = child.stdout.read()
            usage = os.wait4(child.pid, 0)[2]
        megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        runs.append(
            Process(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, megabytes, output)
        )
    return min(runs)


def import_baseline(repeats=3):
    # Installing gives a package its bytecode, as cvxpy and sympy have. A checkout may lack it.
    compileall.compile_dir(Path(__file__).parent.parent / "sosclosure", quiet=2)
    baseline = whole_process("-c", "import cvxpy, sympy", repeats=repeats)
    print(f"`import cvxpy, sympy`: {baseline.seconds:.2f} s, {baseline.megabytes:.0f} MB.\n")
    return baseline


def verified(*arguments, repeats=1, command="verify"):
    """A run of `sosclosure verify` or `synthesize`, and the object that it printed."""
    run = whole_process("-m", "sosclosure", command, *arguments, "--json", "--no-progress", repeats=repeats)
    return run, json.loads(run.output)


def cases(field):
    """The path and the true verdict of each problem in tests/cases/field, or of each in the other folders."""
    folder = Path(__file__).parent.parent / "tests" / "cases"
    rows = (line.split() for line in (folder / "expected.tsv").read_text().splitlines()[1:])
    return [(folder / name, verdict) for name, verdict in rows if name.startswith("field/") == field]


def print_table(header, rows):
    for cells in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, cells)) + " |")
    print()


def print_machine():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    processor = next(
        (line.split(":")[1].strip() for line in lines if "model name" in line), platform.machine()
    )
    print(f"{processor}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}.\n")
