"""From a proof to a result. Nothing here, or below it, imports an SDP or LP solver."""

import os
import time
from typing import Any

from sosclosure import messages
from sosclosure.certificates import Certificate
from sosclosure.check.proof_files import load_proof
from sosclosure.check.proofs import Finding, Proof, establish
from sosclosure.check.runs import Run
from sosclosure.errors import InputError, LimitError, Rejected
from sosclosure.model.diagnostics import initial_set_is_empty, notes
from sosclosure.model.problem import Problem
from sosclosure.results import Result


def check_proof(problem: Problem, path: str | os.PathLike[str]) -> Result:
    """The verdict that a saved proof establishes for a problem, or "unknown" if it establishes none.

    What must be shown is derived from the problem. Nothing in the file is trusted.
    """
    started = time.perf_counter()
    require_runs(problem)
    fields: dict[str, Any] = {"engine": "check", "notes": tuple(notes(problem))}
    try:
        proof = load_proof(path, problem.spec)
        finding = _established(problem, proof)
    except Rejected as error:
        message, seconds = f"The proof is rejected: {error}.", time.perf_counter() - started
        return Result(
            problem=problem, verdict="unknown", message=message, method="none", seconds=seconds, **fields
        )
    return result_of(problem, finding, proof, seconds=time.perf_counter() - started, **fields)


def _established(problem: Problem, proof: Proof | Run) -> Finding:
    try:
        return establish(problem.system, problem.spec, proof)
    except LimitError as error:
        raise Rejected(str(error)) from None


def result_of(problem: Problem, finding: Finding, proof: Proof | Run, **fields: Any) -> Result:
    """`finding` is what `establish` made of `proof`."""
    certificate = None
    if isinstance(proof, Proof) and finding.verdict != "refuted":
        certificate = Certificate(problem, proof.property)
    fields.setdefault("method", "counterexample" if certificate is None else certificate.kind)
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
        raise InputError("sets.initial: is empty, so there are no runs and any property would hold vacuously")
