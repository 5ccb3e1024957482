"""What the helper process adds to a call, from the second call on: `helper.py [REPEATS]`.

Each search runs in the helper and in this process, in turn, and counts with its quickest run. The exit code
is 1 if the helper adds more than 0.05 s to one.
"""

import gc
import sys
import time
from contextlib import nullcontext
from functools import cache
from pathlib import Path
from unittest.mock import patch

from measuring import print_machine, print_table

import sosclosure

TARGET = 0.05
CASES = Path(__file__).parent.parent / "tests" / "cases"
QUICK = ("false/flip", "false/two-room-too-warm", "public/ibc-halving", "paper/shift", "temporal/thermostat")


def forget():
    """Empty the package's caches, as they are when a job starts."""
    kind = type(cache(int))
    for thing in gc.get_objects():
        if type(thing) is kind and thing.__module__.startswith("sosclosure"):
            thing.cache_clear()


def seconds(path, here):
    forget()
    problem = sosclosure.load(path)
    with patch("sosclosure.runtime.isolation.in_helper", lambda: True) if here else nullcontext():
        start = time.perf_counter()
        sosclosure.verify(problem)
        return time.perf_counter() - start


def main(repeats=7):
    print_machine()
    rows, added = [], []
    for path in (CASES / f"{name}.toml" for name in QUICK):
        runs = [(seconds(path, here=False), seconds(path, here=True)) for _ in range(1 + int(repeats))]
        helped, alone = map(min, zip(*runs[1:], strict=True))
        added.append(helped - alone)
        rows.append([path.stem, f"{helped:.3f}", f"{alone:.3f}", f"{added[-1]:.3f}"])
    print_table(["Problem", "Seconds in the helper", "In this process", "Added"], rows)
    print(f"The helper adds at most {max(added):.3f} s. The target is {TARGET} s.")
    return max(added) > TARGET


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
