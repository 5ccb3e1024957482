"""sosclosure check"""

import argparse

from sosclosure.cli.common import Commands, add_problem, add_trust, chosen_problem, naming_the_file, report
from sosclosure.runtime.isolation import warm_up


def add_parser(commands: Commands) -> None:
    parser = commands.add_parser("check", help="check a saved proof, without any SDP or LP solver")
    add_problem(parser)
    parser.add_argument("proof", metavar="PROOF", help="a file from verify --save or synthesize --save")
    parser.add_argument("--timeout", type=float, default=600, metavar="SECONDS", help="default: 600")
    add_trust(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    warm_up("sosclosure.api.check_proof")
    from sosclosure.api.check_proof import check_proof

    problem = chosen_problem(arguments)
    with naming_the_file(arguments):
        result = check_proof(problem, arguments.proof, timeout=arguments.timeout, trust_z3=arguments.trust_z3)
    return report(result, arguments.json)
