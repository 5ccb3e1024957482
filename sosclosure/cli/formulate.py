"""sosclosure formulate"""

from __future__ import annotations

import argparse
import json
import os
import sys
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from sosclosure.cli.common import (
    CERTIFICATE_SETTINGS,
    EXIT_CODES,
    Commands,
    add_certificate_flags,
    add_problem,
    chosen_problem,
    naming_the_file,
    require_writable,
)
from sosclosure.errors import InputError

if TYPE_CHECKING:
    from sosclosure.api.formulated.program import FormulatedProgram

_SETTINGS = ("degree", "method", *CERTIFICATE_SETTINGS)


def add_parser(commands: Commands) -> None:
    parser = commands.add_parser("formulate", help="show, write or solve the SOS program for one certificate")
    add_problem(parser)
    parser.add_argument(
        "--degree", type=int, metavar="D", help="the total degree of the template; default: 2"
    )
    parser.add_argument("--latex", action="store_true", help="print the program in LaTeX")
    parser.add_argument("--sdpa", metavar="FILE", help="write the SDP in SDPA's sparse format")
    parser.add_argument("--solve", action="store_true", help="solve it, and check the solution exactly")
    parser.add_argument("--solver", metavar="NAME", help="with --solve: one of cvxpy's SDP solvers")
    parser.add_argument("--timeout", type=float, metavar="SECONDS", help="with --solve: a time limit")
    parser.add_argument("--save", metavar="PROOF", help="with --solve: write the proof to this file")
    kind = parser.add_argument_group("the kind of certificate, by default the paper's")
    kind.add_argument("--method", choices=["closure", "barrier"])
    kind.add_argument("--formulation", choices=["backward", "forward", "paper"])
    add_certificate_flags(kind)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    problem = chosen_problem(arguments)
    for name in ("solver", "timeout", "save"):
        if getattr(arguments, name) is not None and not arguments.solve:
            raise InputError(f"--{name}: needs --solve")
    require_writable(arguments.sdpa, arguments.problem)
    require_writable(arguments.save, arguments.problem)
    if (
        arguments.save
        and arguments.sdpa
        and os.path.realpath(arguments.save) == os.path.realpath(arguments.sdpa)
    ):
        raise InputError(f"{arguments.save}: is given for both --save and --sdpa; choose two names")
    from sosclosure.api.formulate import formulate

    with naming_the_file(arguments):
        program = formulate(problem, **{name: getattr(arguments, name) for name in _SETTINGS})
    if arguments.sdpa is not None:
        program.write_sdpa(arguments.sdpa)
    if not arguments.json:
        print(program.latex() if arguments.latex else program, flush=True)
    solution = program.solve(arguments.solver, time_limit=arguments.timeout) if arguments.solve else None
    if arguments.json:
        report = {"problem": problem.name, **_statement(program)}
        report |= {"latex": program.latex()} if arguments.latex else {}
        if solution is not None:
            report |= solution.result.to_dict() | {"solver_status": solution.solver_status}
        print(json.dumps(report), flush=True)
    elif solution is not None:
        print(f"\n{solution.result}", flush=True)
    if solution is None:
        return 0
    if arguments.save and solution.result._proof is None:
        print(f"{arguments.save} was not written, since there is no proof", file=sys.stderr)
    elif arguments.save:
        solution.result.save(arguments.save)
    return EXIT_CODES[solution.result.verdict]


def _statement(program: FormulatedProgram) -> dict[str, Any]:
    constraints: list[Any] = program.constraints
    return {
        "size": asdict(program.size),
        "functions": {str(key): str(function) for key, function in program.functions.items()},
        "constraints": [
            {"name": c.name, "states": c.states, "expression": str(c.expression), "on": list(map(str, c.on))}
            for c in constraints
        ],
    }
