"""Small problems, problems that misbehave, and ways to watch a sweep from outside."""

import csv
import os
import resource
import signal
import subprocess
import sys
import time

import psutil

from sosclosure import Problem

HALVING = """
[define]
a = 0.5
edge = 2

[dynamics]
x = "a*x"

[sets]
initial = "0 <= x <= 1"

[spec]
unsafe = "x >= edge"
"""


def halving(kind=Problem, **changes):
    given = {"initial": "0 <= x <= 1", "unsafe": "x >= edge", "define": {"a": "1/2", "edge": 2}}
    return kind({"x": "a*x"}, **given | changes)


def _segfault():
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    os.kill(os.getpid(), signal.SIGSEGV)


def _hoard():
    hoard = b"x" * 500_000_000
    time.sleep(600)
    return hoard


FAULTS = {
    "hang": lambda: time.sleep(600),
    "segfault": _segfault,
    "exit": lambda: os._exit(3),
    "raise": lambda: 1 / 0,
    "hoard": _hoard,
    "allocate": lambda: bytes(2**60),
}


class Faulty(Problem):
    """Does what its name says when the worker loads it ("worker hang") or the search reads it ("hang")."""

    def __setstate__(self, state):
        vars(self).update(state, loaded_by=os.getpid())
        if self.name.startswith("worker "):
            FAULTS[self.name.removeprefix("worker ")]()

    def __getattribute__(self, name):
        own = object.__getattribute__(self, "__dict__")
        if own.get("loaded_by", os.getpid()) != os.getpid():
            FAULTS[own["name"]]()
        return object.__getattribute__(self, name)


class Watched(Problem):
    """Writes to the file that is its name: each worker's id, and every module that a search imports."""

    def __setstate__(self, state):
        vars(self).update(state)
        self._write(f"worker {os.getpid()}")
        worker = os.getpid()
        sys.addaudithook(
            lambda event, details: event == "import" and os.getpid() != worker and self._write(details[0])
        )

    def _write(self, line):
        with open(self.name, "a") as log:
            print(line, file=log)


def stored(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def row_count(path):
    return path.read_bytes().count(b"\n") - 1 if path.exists() else 0


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)


def has_ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def start_command(*arguments):
    command = [sys.executable, "-m", "sosclosure", *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
