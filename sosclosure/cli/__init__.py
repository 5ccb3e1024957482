"""The command line. Each command imports what it needs only when it runs."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence

from sosclosure.cli import check, compare, export, formulate, sweep, synthesize, validate, verify
from sosclosure.cli.common import EXIT_CODES, OutOfTime, report_out_of_time
from sosclosure.errors import InputError
from sosclosure.runtime.jobs import lacks_memory
from sosclosure.runtime.version import __version__

BAD_INPUT = 2
INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A Greek name must not crash the output in a narrow locale.
            stream.reconfigure(errors="backslashreplace")
    parser = argparse.ArgumentParser(
        prog="sosclosure",
        description="Exact proofs of safety, persistence and LTL properties of discrete-time systems.",
        epilog="Exit codes: 0 proved, 3 refuted, 4 conditional, 5 unknown, 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"sosclosure {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for command in (verify, synthesize, check, export, validate, formulate, compare, sweep):
        command.add_parser(commands)
    arguments = parser.parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
            return int(arguments.run(arguments))
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return BAD_INPUT
    except OutOfTime:
        return report_out_of_time(arguments)
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as error:
        if not lacks_memory(error):
            raise
        print("error: the command stopped for lack of memory; allow it more", file=sys.stderr)
        return EXIT_CODES["unknown"]
