"""Reduction by direct simulation (Etessami and Holzmann; Somenzi and Bloem).

State r simulates q if, on every letter, r can answer each edge of q by one that has no further duty
pending and whose target simulates that edge's target. Then r accepts every word that q does.

Part of the frozen constructions: see docs/automata.md before changing anything.
"""

from collections.abc import Callable, Iterable

from sosclosure.automata.bdd import FALSE, Diagrams
from sosclosure.automata.generalised import Generalised, Moves, collect, explore

# Automata with more states times edges are left as they are. This number is part of the construction.
_LARGEST = 60_000


def without_dominated(moves: Moves, no_worse: Callable[[int, int], bool], diagrams: Diagrams) -> Moves:
    """Take from each move the letters of any better one. `no_worse` is a partial order on targets."""
    diagrams.budget.spend(len(moves) ** 2 // 16)
    kept = {}
    for (target, pending), guard in moves.items():
        better = [
            moves[other, duties]
            for other, duties in moves
            if not duties & ~pending and no_worse(other, target) and (other, duties) != (target, pending)
        ]
        if (rest := diagrams.without(guard, diagrams.union(better))) != FALSE:
            kept[target, pending] = rest
    return kept


def reduce_by_simulation(graph: Generalised, diagrams: Diagrams) -> Generalised:
    """Merge the states that simulate each other, and drop the edges that a better one makes needless."""
    if len(graph.moves) * sum(map(len, graph.moves)) > _LARGEST:
        return graph
    above = _simulators(graph, diagrams)
    leader = [min(r for r in above[q] if q in above[r]) for q in range(len(above))]

    def edges(state: int) -> Iterable[tuple[int, int, int]]:
        merged = collect(((leader[to], p, guard) for (to, p), guard in graph.moves[state].items()), diagrams)
        best = without_dominated(merged, lambda r, q: r in above[q], diagrams)
        return ((target, pending, guard) for (target, pending), guard in best.items())

    starts = sorted({leader[state] for state in graph.initial})
    return explore([q for q in starts if not any(r != q and r in above[q] for r in starts)], edges, diagrams)


def _simulators(graph: Generalised, diagrams: Diagrams) -> list[set[int]]:
    """For each state, the states that simulate it: the greatest fixed point."""
    states = range(len(graph.moves))
    above = [set(states) for _ in states]

    def answers(state: int, moves: Moves) -> bool:
        offers = graph.moves[state].items()
        for (target, pending), guard in moves.items():
            diagrams.budget.spend(1 + len(offers) // 16)
            good = [
                letters for (to, duties), letters in offers if not duties & ~pending and to in above[target]
            ]
            if diagrams.without(guard, diagrams.union(good)) != FALSE:
                return False
        return True

    changed = True
    while changed:
        changed = False
        for q in reversed(states):
            kept = {r for r in sorted(above[q]) if r == q or answers(r, graph.moves[q])}
            changed |= kept != above[q]
            above[q] = kept
    return above
