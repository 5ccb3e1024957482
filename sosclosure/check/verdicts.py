"""The only function that grants verdicts."""

from typing import Literal, NamedTuple

from sosclosure.check.claims import check_claims
from sosclosure.check.counterexamples.replay import Replay, Run, replay
from sosclosure.check.proofs import Proof, proof_claims
from sosclosure.conditions.monitor import property_monitor
from sosclosure.errors import Rejected
from sosclosure.model.system import Specification, System

Verdict = Literal["proved", "refuted", "conditional", "unknown"]


class Finding(NamedTuple):
    verdict: Verdict
    run: Replay | None = None


def establish(system: System, spec: Specification, proof: Proof | Run, trust_z3: bool = True) -> Finding:
    """The verdict that a proof or a counterexample establishes. Raises Rejected if there is none."""
    if isinstance(proof, Run):
        run = replay(system, property_monitor(spec), proof)
        if not run.violates:
            raise Rejected("the run does not violate the property")
        return Finding("refuted", run)

    check_claims(proof_claims(system, spec, proof), trust_z3)
    if proof.invariance.stays:
        return Finding("proved")
    if proof.exit is None:
        return Finding("conditional")
    run = replay(system, property_monitor(spec), proof.exit)
    if run.leaves_at is None:
        raise Rejected("the run does not leave the state set")
    return Finding("refuted" if run.violates else "conditional", run)
