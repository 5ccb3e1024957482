"""What the numbers in a certificate's keys stand for, in terms of the automaton as it is drawn."""

from collections.abc import Sequence

from sosclosure.algebra.sets import TRUE
from sosclosure.check.proofs import Proof
from sosclosure.conditions.monitor import merged_monitor, property_monitor
from sosclosure.conditions.product import Node
from sosclosure.conditions.triplets import ENTRY, EXIT
from sosclosure.model.problem import Problem
from sosclosure.model.system import Temporal

WHOLE = "the whole state set"


def node_meanings(problem: Problem, nodes: Sequence[Node], proof: Proof | None) -> list[str]:
    """Safety and persistence have no automaton, so their nodes are just sets."""
    regions = ["" if node.region == TRUE else problem._sets.text(node.region) for node in nodes]
    if not isinstance(problem.spec, Temporal):
        return [f"{{{region}}}" if region else WHOLE for region in regions]
    merged = proof is not None and proof.merged and not proof.literal
    twins = _twins(problem.spec) if merged else {}
    return [
        f"automaton state {node.state}"
        + "".join(f" merged with its twin {twin}" for twin in twins.get(node.state, ()))
        + f", where {region}" * bool(region)
        for node, region in zip(nodes, regions, strict=True)
    ]


def triplet_state(problem: Problem, number: int) -> str:
    if number in (ENTRY, EXIT):
        return "the start" if number == ENTRY else "a violation"
    later, state = divmod(number, _size(problem))
    meaning = f"automaton state {state}" if isinstance(problem.spec, Temporal) else WHOLE
    return meaning + " after a first visit" * later


def triplet_name(problem: Problem, number: int) -> str:
    """As the paper writes it, with a prime for the unrolled copy."""
    later, state = divmod(number, _size(problem))
    return {ENTRY: "start", EXIT: "violation"}.get(number) or f"q{state}" + "'" * later


def _size(problem: Problem) -> int:
    return problem.spec.automaton.size if isinstance(problem.spec, Temporal) else 1


def _twins(spec: Temporal) -> dict[int, list[int]]:
    """For each state of the merged automaton, the others that it stands for."""
    before, after = property_monitor(spec).edges, merged_monitor(spec).edges
    twins: dict[int, list[int]] = {}
    for gone in (q for q, edges in enumerate(before) if edges and not after[q]):
        alike = [q for q, edges in enumerate(before) if after[q] and edges == before[gone]]
        for kept in [q for q in alike if q in before[gone]][:1] or alike[:1]:
            twins.setdefault(kept, []).append(gone)
    return twins
