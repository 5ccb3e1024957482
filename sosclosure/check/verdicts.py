"""The only function that grants verdicts.

A rule is imported where it is used, so that a verdict rests on no more code than its proof needs.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple, Union

from flint import fmpq

from sosclosure.check.arguments import argument_claims
from sosclosure.check.claims import Claim, check_claims, titled
from sosclosure.check.claims import Verdict as Verdict
from sosclosure.check.proofs import Proof, proof_claims, supported
from sosclosure.conditions.monitor import Monitor
from sosclosure.errors import Rejected
from sosclosure.model.system import Specification, System

if TYPE_CHECKING:
    from sosclosure.check.control.rules import Controlled, Defeat
    from sosclosure.check.counterexamples.replay import Replay, Run
    from sosclosure.check.flows.witness import Trajectory
    from sosclosure.check.impossibility import Impossibility
    from sosclosure.check.noise.rule import Chance

# What a proof file can hold.
Grounds = Union[Proof, "Run", "Trajectory", "Impossibility", "Controlled", "Defeat", "Chance"]


class Finding(NamedTuple):
    verdict: Verdict
    run: Replay | None = None
    # With noise: a lower bound on the probability of safety or, if that is refuted, an upper bound.
    probability: fmpq | None = None


def establish(system: System, spec: Specification, proof: Grounds) -> Finding:
    """The verdict that a proof or a counterexample establishes. Raises Rejected if it does not hold.

    That some certificates do not exist says nothing of the property, so its verdict is "unknown".
    """
    if system.kind == "inputs":
        from sosclosure.check.control.rules import control_verdict

        return Finding(control_verdict(system, spec, proof))
    if system.kind == "noise":
        from sosclosure.check.noise.rule import judged

        verdict, probability = judged(system, spec, proof)
        return Finding(verdict, probability=probability)
    if isinstance(proof, Proof):
        return _by_proof(system, spec, proof)
    from sosclosure.check.counterexamples.witness import Run
    from sosclosure.check.flows.witness import Trajectory

    if isinstance(proof, Run | Trajectory):
        run = _replayed(system, spec, proof)
        if not run.violates:
            raise Rejected("the run does not violate the property")
        return Finding("refuted", run)
    from sosclosure.check.impossibility import Impossibility, check_impossibility

    require_kind(system, "map")
    if not isinstance(proof, Impossibility):
        raise Rejected("its rules are not for a plain map")
    check_impossibility(system, spec, proof)
    return Finding("unknown")


def require_kind(system: System, kind: str) -> None:
    """A rule for one class of system says nothing of another, whose `update` has another meaning."""
    if system.kind != kind:
        what = "a plain map" if system.kind == "map" else f"a problem with [{system.kind}]"
        raise Rejected(f"its rules are not for {what}")


def all_claims(system: System, spec: Specification, proof: Proof) -> Iterator[Claim]:
    """The claims behind "proved" or "conditional". A run that stays for ever is judged as a whole, but one
    that leaves is judged by its prefix."""
    if system.kind != "flow":
        require_kind(system, "map")
    yield from proof_claims(system, spec, proof)
    if proof.invariance.stays:
        return
    from sosclosure.conditions.prefixes import prefix_monitor

    if monitor := prefix_monitor(spec):
        if proof.prefixes is None:
            raise Rejected("a run may reach a state that accepts everything, and then leave the state set")
        yield from titled("bad prefixes", argument_claims(supported(system, proof), monitor, proof.prefixes))


def _by_proof(system: System, spec: Specification, proof: Proof) -> Finding:
    check_claims(all_claims(system, spec, proof))
    if proof.invariance.stays:
        return Finding("proved")
    if proof.exit is None:
        return Finding("conditional")
    run = _replayed(system, spec, proof.exit)
    if run.leaves_at is None:
        raise Rejected("the run does not leave the state set")
    return Finding("refuted" if run.violates else "conditional", run)


def _replayed(system: System, spec: Specification, run: Run | Trajectory) -> Replay:
    from sosclosure.conditions.prefixes import violation_monitor

    return replayed(system, violation_monitor(spec), run)


def replayed(system: System, monitor: Monitor, run: Run | Trajectory) -> Replay:
    """What a run surely shows: step by step for a map, and by validated integration for a flow."""
    from sosclosure.check.counterexamples.replay import Run, replay

    require_kind(system, "map" if isinstance(run, Run) else "flow")
    if isinstance(run, Run):
        return replay(system, monitor, run)
    from sosclosure.check.flows.replay import replay_flow

    return replay_flow(system, monitor, run)
