"""Problems and measuring tools shared by the SOS benchmarks."""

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
    print(
        f"{processor}, {platform.system()}, Python {platform.python_version()}; CPU seconds on one thread.\n"
    )
