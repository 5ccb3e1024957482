"""A Büchi automaton as plain data, in normal form. This is what the checker is given."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from sosclosure.automata.bdd import FALSE, Diagrams, Guard


class Edge(NamedTuple):
    """A move that is allowed when the letter of the current system state satisfies `guard`."""

    source: int
    guard: Guard
    target: int


@dataclass(frozen=True)
class Explicit:
    """The states are 0 to `size` - 1. Everything is sorted, and two states have at most one edge."""

    size: int
    initial: tuple[int, ...]
    accepting: tuple[int, ...]
    edges: tuple[Edge, ...]
    propositions: tuple[str, ...]


def explicit(
    edges: Iterable[tuple[int, Guard, int]],
    initial: Iterable[int],
    accepting: Iterable[int],
    size: int | None = None,
) -> Explicit:
    """Guards are minimised, parallel edges are joined, and edges that no letter can take are dropped."""
    given, starts = list(edges), tuple(sorted(set(initial)))
    guards = dict.fromkeys(guard for _, guard, _ in given)
    diagrams = Diagrams(_names(guards))
    functions = {guard: diagrams.from_guard(guard) for guard in guards}
    joined = joined_edges([(source, functions[guard], target) for source, guard, target in given], diagrams)
    if size is None:
        size = 1 + max([*starts, *(max(source, target) for source, _, target in given)])
    return Explicit(size, starts, tuple(sorted(set(accepting))), joined, labels_of(joined))


def joined_edges(edges: Iterable[tuple[int, int, int]], diagrams: Diagrams) -> tuple[Edge, ...]:
    """Edges in normal form, from (source, function in `diagrams`, target) triples."""
    joined: dict[tuple[int, int], int] = {}
    for source, function, target in edges:
        joined[source, target] = diagrams.either(joined.get((source, target), FALSE), function)
    return tuple(
        Edge(source, diagrams.to_guard(function), target)
        for (source, target), function in sorted(joined.items())
        if function != FALSE
    )


def labels_of(edges: Iterable[Edge]) -> tuple[str, ...]:
    return tuple(sorted(_names({edge.guard for edge in edges})))


def _names(guards: Iterable[Guard]) -> set[str]:
    return {name for guard in guards for cube in guard for name, _ in cube}
