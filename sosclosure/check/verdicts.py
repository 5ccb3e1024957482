"""The only function that grants verdicts."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from sosclosure.check.arguments import argument_claims
from sosclosure.check.claims import Claim, check_claims, titled
from sosclosure.check.counterexamples.replay import Replay, Run, replay
from sosclosure.check.impossibility import Impossibility, check_impossibility
from sosclosure.check.proofs import Proof, proof_claims, supported
from sosclosure.conditions.prefixes import prefix_monitor, violation_monitor
from sosclosure.errors import Rejected
from sosclosure.model.system import Specification, System

Verdict = Literal["proved", "refuted", "conditional", "unknown"]
# What a proof file can hold.
Grounds = Proof | Run | Impossibility


class Finding(NamedTuple):
    verdict: Verdict
    run: Replay | None = None


def establish(system: System, spec: Specification, proof: Grounds) -> Finding:
    """The verdict that a proof or a counterexample establishes. Raises Rejected if it does not hold.

    That some certificates do not exist says nothing of the property, so its verdict is "unknown".
    """
    if system.kind != "map":
        raise Rejected(f"its rules are not for a problem with [{system.kind}]")
    if isinstance(proof, Impossibility):
        check_impossibility(system, spec, proof)
        return Finding("unknown")
    if isinstance(proof, Run):
        run = replay(system, violation_monitor(spec), proof)
        if not run.violates:
            raise Rejected("the run does not violate the property")
        return Finding("refuted", run)

    check_claims(all_claims(system, spec, proof))
    if proof.invariance.stays:
        return Finding("proved")
    if proof.exit is None:
        return Finding("conditional")
    run = replay(system, violation_monitor(spec), proof.exit)
    if run.leaves_at is None:
        raise Rejected("the run does not leave the state set")
    return Finding("refuted" if run.violates else "conditional", run)


def all_claims(system: System, spec: Specification, proof: Proof) -> Iterator[Claim]:
    """The claims behind "proved" or "conditional". A run that stays for ever is judged as a whole, but one
    that leaves is judged by its prefix."""
    yield from proof_claims(system, spec, proof)
    if not proof.invariance.stays and (monitor := prefix_monitor(spec)):
        if proof.prefixes is None:
            raise Rejected("a run may reach a state that accepts everything, and then leave the state set")
        yield from titled("bad prefixes", argument_claims(supported(system, proof), monitor, proof.prefixes))
