"""What the commands share: naming a problem, and reporting a result."""

from __future__ import annotations

import argparse
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sosclosure.errors import InputError

if TYPE_CHECKING:
    from sosclosure.model.problem import Problem
    from sosclosure.results.result import Result

EXIT_CODES = {"proved": 0, "refuted": 3, "conditional": 4, "unknown": 5}

# argparse keeps the type of `add_subparsers` private.
Commands = Any


def add_problem(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("problem", nargs="?", metavar="PROBLEM", help="a problem file")
    parser.add_argument(
        "--example", metavar="NAME", help="a problem that ships with the package, such as two-room"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object and nothing else")


def add_trust(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--trust-z3",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="whether a step of the proof may rest on z3's word",
    )


def chosen_problem(arguments: argparse.Namespace) -> Problem:
    from sosclosure.model.examples import example, example_names
    from sosclosure.model.loading import load

    if (arguments.problem is None) == (arguments.example is None):
        raise InputError(f"give either a problem file or --example NAME, from {', '.join(example_names())}")
    return load(arguments.problem) if arguments.example is None else example(arguments.example)


@contextmanager
def naming_the_file(arguments: argparse.Namespace) -> Iterator[None]:
    """Some faults of a problem file only show after it has been loaded."""
    try:
        yield
    except InputError as error:
        if arguments.problem and str(error).startswith(("sets.", "template.")):
            raise InputError(f"{arguments.problem}: {error}") from None
        raise


def require_writable(path: str | None, *inputs: str | None) -> None:
    """Fail before a long search rather than after it, and never write over an input."""
    if path is None:
        return
    target = Path(path)
    if target.is_dir() or not target.absolute().parent.is_dir():
        raise InputError(
            f"{path}: cannot be written: {'it is a folder' if target.is_dir() else 'no such folder'}"
        )
    if target.exists() and any(
        other and os.path.exists(other) and target.samefile(other) for other in inputs
    ):
        raise InputError(f"{path}: is an input of this command, and would be lost; choose another name")


def report(result: Result, as_json: bool) -> int:
    print(json.dumps(result.to_dict()) if as_json else result, flush=True)
    return EXIT_CODES[result.verdict]
