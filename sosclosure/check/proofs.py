"""Whole proofs, and the only function that grants verdicts."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from sosclosure.algebra.sets import TRUE, Formula, all_of
from sosclosure.automata.reduction import universal_states
from sosclosure.check.arguments import (
    Argument,
    Obligation,
    check_argument,
    check_obligations,
    check_region,
)
from sosclosure.check.counterexamples.replay import Replay, Run, replay
from sosclosure.check.emptiness import Evidence
from sosclosure.conditions.monitor import (
    Monitor,
    escape_monitor,
    escape_set,
    literal_monitor,
    merged_monitor,
    property_monitor,
)
from sosclosure.conditions.triplets import Triplet, Triplets
from sosclosure.errors import Rejected
from sosclosure.model.system import Specification, System, Temporal

Verdict = Literal["proved", "refuted", "conditional", "unknown"]


@dataclass(frozen=True)
class Invariance:
    """That runs are well defined and inside `invariant` while they are in the state set.

    With `stays`, also that they never leave the state set. `evidence` is for `start_obligations`.
    """

    invariant: Formula
    stays: bool
    argument: Argument
    evidence: Mapping[str, Evidence] = field(default_factory=dict)


@dataclass(frozen=True)
class TripletCut:
    """A safety argument for each of enough triplets to cut every way to a violation."""

    unrolled: bool
    cuts: Mapping[Triplet, Argument]


@dataclass(frozen=True)
class Proof:
    """`property` may assume the invariance's invariant if `narrowed`, and speaks of the Büchi automaton
    as it stands if `literal`, or else with its twin states `merged` or not. `exit` is a run that leaves
    the state set."""

    invariance: Invariance
    property: Argument | TripletCut
    narrowed: bool = False
    literal: bool = False
    exit: Run | None = None
    merged: bool = True


class Finding(NamedTuple):
    verdict: Verdict
    run: Replay | None = None


def establish(system: System, spec: Specification, proof: Proof | Run) -> Finding:
    """The verdict that a proof or a counterexample establishes. Raises Rejected if there is none."""
    if isinstance(proof, Run):
        run = replay(system, property_monitor(spec), proof)
        if not run.violates:
            raise Rejected("the run does not violate the property")
        return Finding("refuted", run)

    invariance = proof.invariance
    check_region(invariance.invariant, system, "the narrowed state set")
    inner = narrowed(system, invariance.invariant)
    check_obligations(start_obligations(system, invariance.invariant, invariance.stays), invariance.evidence)
    _check_part(
        inner,
        escape_monitor(system, invariance.invariant, invariance.stays),
        invariance.argument,
        "state set",
    )
    if proof.literal and not invariance.stays and needs_staying(spec):
        raise Rejected("the paper's conditions overlook a run that violates this property and then leaves")
    _check_part(*subject_of(system, spec, proof), proof.property, "property")
    if invariance.stays:
        return Finding("proved")
    if proof.exit is None:
        return Finding("conditional")
    run = replay(system, property_monitor(spec), proof.exit)
    if run.leaves_at is None:
        raise Rejected("the run does not leave the state set")
    return Finding("refuted" if run.violates else "conditional", run)


def subject_of(system: System, spec: Specification, proof: Proof) -> tuple[System, Monitor]:
    """What `proof.property` speaks of."""
    inner = narrowed(system, proof.invariance.invariant) if proof.narrowed else system
    return inner, monitor_of(spec, proof.literal, proof.merged)


def narrowed(system: System, invariant: Formula) -> System:
    return system if invariant == TRUE else replace(system, state=all_of([system.state, invariant]))


def monitor_of(spec: Specification, literal: bool, merged: bool = True) -> Monitor:
    """The monitor that a proof of the property speaks of."""
    if literal and isinstance(spec, Temporal):
        return literal_monitor(spec)
    return merged_monitor(spec) if merged else property_monitor(spec)


def needs_staying(spec: Specification) -> bool:
    """Whether a finite run can violate the property in a way that the literal monitor does not see."""
    return isinstance(spec, Temporal) and bool(universal_states(spec.automaton))


def start_obligations(system: System, invariant: Formula, stays: bool) -> Iterator[Obligation]:
    yield (
        "the initial set is inside the state set",
        all_of([system.initial, escape_set(system, invariant, stays)]),
    )


def _check_part(system: System, monitor: Monitor, part: Argument | TripletCut, title: str) -> None:
    try:
        if isinstance(part, Argument):
            check_argument(system, monitor, part)
            return
        graph = Triplets(system, monitor, part.unrolled)
        if not set(graph.all) >= set(part.cuts):
            raise Rejected("a cut is not at a triplet of the automaton")
        if left := graph.open(part.cuts):
            raise Rejected(f"a violation can still pass the triplet {left[0]}")
        for triplet, argument in part.cuts.items():
            product = graph.product(triplet)
            check_argument(product.system, product.monitor, argument)
    except Rejected as error:
        raise Rejected(f"{title}, {error}") from None
