"""Finite violations of a temporal property: prefixes that lead to a state that accepts every word.

`property_monitor` is frozen, and sees only the plain sinks. These monitors see the other such states too.
"""

from collections.abc import Collection
from dataclasses import replace

from sosclosure.algebra.sets import TRUE, any_of
from sosclosure.automata.sinks import sink_states
from sosclosure.automata.universality import universal_states
from sosclosure.conditions.monitor import Monitor, property_monitor
from sosclosure.model.system import Specification, Temporal


def violation_monitor(spec: Specification) -> Monitor:
    """The monitor for counterexamples. Each of its bad runs violates the property."""
    monitor = property_monitor(spec)
    if not isinstance(spec, Temporal):
        return monitor
    return _forbidding(monitor, universal_states(spec.automaton).surely)


def prefix_monitor(spec: Specification) -> Monitor | None:
    """A monitor that forbids every finite violation, or None if `property_monitor` already does."""
    if not isinstance(spec, Temporal):
        return None
    lost = universal_states(spec.automaton).possibly
    if lost == set(sink_states(spec.automaton)):
        return None
    monitor = _forbidding(property_monitor(spec), lost).only_forbidden()
    edges = tuple({r: guard for r, guard in leaving.items() if r not in lost} for leaving in monitor.edges)
    return replace(monitor, edges=edges)


def _forbidding(monitor: Monitor, lost: Collection[int]) -> Monitor:
    forbidden = tuple(
        TRUE if q in lost else any_of([known, *(guard for r, guard in leaving.items() if r in lost)])
        for q, (known, leaving) in enumerate(zip(monitor.forbidden, monitor.edges, strict=True))
    )
    return replace(monitor, forbidden=forbidden)
