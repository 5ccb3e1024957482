"""From a proof to a result. Nothing here, or below it, imports an SDP or LP solver."""

import os
from functools import partial
from typing import Any

from sosclosure.api.handover import bare
from sosclosure.check.counterexamples.replay import Run
from sosclosure.check.proof_files import MAX_PROOF_BYTES, parse_proof
from sosclosure.check.proofs import Proof
from sosclosure.check.verdicts import Finding, establish
from sosclosure.errors import InputError, LimitError, Rejected
from sosclosure.model.diagnostics import initial_set_is_empty, notes, refuse_no_runs
from sosclosure.model.problem import Problem
from sosclosure.results import messages
from sosclosure.results.certificate import Certificate
from sosclosure.results.result import Result
from sosclosure.runtime.isolation import Send, run_isolated
from sosclosure.runtime.quantities import seconds
from sosclosure.runtime.textfiles import read_text


def check_proof(problem: Problem, path: str | os.PathLike[str], *, timeout: float | None = 600) -> Result:
    """The verdict that a saved proof establishes for a problem, or "unknown" if it establishes none.

    What must be shown is derived from the problem. Nothing in the file is trusted, so the check runs in
    a process of its own, for at most `timeout` seconds.
    """
    require_runs(problem)
    limit = seconds(timeout)
    # Read here, since a path such as /dev/stdin means something else to another process.
    text = read_text(path, MAX_PROOF_BYTES)
    answers: list[tuple[Finding, Proof | Run] | str] = []
    ending = run_isolated(partial(_check, bare(problem), text, str(path)), limit, answers.append)
    fields: dict[str, Any] = {"engine": "check", "seconds": ending.seconds}
    fields["notes"] = tuple(notes(problem))
    answer = answers[0] if answers else ending.explanation("check")
    if isinstance(answer, str):
        return Result(problem=problem, verdict="unknown", message=answer, method="none", **fields)
    return result_of(problem, *answer, **fields)


def _check(problem: Problem, text: str, path: str, send: Send) -> None:
    try:
        proof = parse_proof(text, path, problem.spec)
        try:
            send((establish(problem.system, problem.spec, proof), proof))
        except LimitError as error:
            raise Rejected(str(error)) from None
    except Rejected as error:
        send(f"The proof is rejected: {error}.")
    except RecursionError:
        send("The proof is rejected: it is nested too deeply.")


def result_of(problem: Problem, finding: Finding, proof: Proof | Run, **fields: Any) -> Result:
    """`finding` is what `establish` made of `proof`."""
    certificate = None
    if isinstance(proof, Proof) and finding.verdict != "refuted":
        certificate = Certificate(problem, proof.property)
    fields.setdefault("method", "counterexample" if certificate is None else certificate.kind)
    if certificate is not None:
        fields.setdefault("outcome", "found")
    elif finding.run is not None and finding.run.stays:
        # A violation inside the state set rules out every certificate.
        fields.setdefault("outcome", "impossible")
    return Result(
        problem=problem,
        verdict=finding.verdict,
        message=messages.established(problem, finding, proof),
        certificate=certificate,
        run=finding.run,
        _proof=proof,
        **fields,
    )


def require_runs(problem: Any) -> None:
    if not isinstance(problem, Problem):
        raise InputError(
            f"expected a Problem, not {type(problem).__name__}; load(path) reads one from a file"
        )
    if initial_set_is_empty(problem):
        refuse_no_runs()
