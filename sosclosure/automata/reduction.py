"""From a generalised automaton to a small Büchi automaton with the same language.

Part of the frozen constructions: see docs/automata.md before changing anything.
"""

from collections.abc import Iterable

from sosclosure.automata.bdd import TRUE, Diagrams
from sosclosure.automata.direct_simulation import reduce_by_simulation
from sosclosure.automata.explicit import Explicit, explicit
from sosclosure.automata.generalised import (
    EVERY_DUTY,
    Generalised,
    collect,
    degeneralise,
    explore,
    fair_components,
)
from sosclosure.automata.graphs import nodes_on_cycles, predecessors, reachable
from sosclosure.automata.sinks import sinks

_SINK = -1


def reduced_automaton(graph: Generalised, diagrams: Diagrams) -> Explicit:
    """An equivalent Büchi automaton, trimmed and reduced."""
    graph = _reduced(_with_transient_edges_pending(_trimmed(graph, diagrams), diagrams), diagrams)
    graph = _reduced(degeneralise(graph, diagrams), diagrams)
    edges = [
        (source, diagrams.to_guard(guard), target)
        for source, moves in enumerate(graph.moves)
        for (target, _), guard in moves.items()
    ]
    return explicit(edges, graph.initial or [0], _few_accepting_states(graph, diagrams))


def _reduced(graph: Generalised, diagrams: Diagrams) -> Generalised:
    while True:
        size = len(graph.moves)
        graph = _trimmed(_without_twins(reduce_by_simulation(graph, diagrams), diagrams), diagrams)
        if len(graph.moves) >= size:
            return graph


def _trimmed(graph: Generalised, diagrams: Diagrams) -> Generalised:
    """Drop the states that accept nothing, and merge the universal ones into a sink that is preferred."""
    fair = [state for component in fair_components(graph) for state in component]
    useful = reachable(predecessors(graph.successors()), fair)
    universal = sinks(graph.moves, diagrams)

    def edges(state: int) -> Iterable[tuple[int, int, int]]:
        if state == _SINK:
            yield _SINK, 0, TRUE
            return
        moves = graph.moves[state].items()
        settled = diagrams.union(guard for (target, _), guard in moves if target in universal)
        for (target, pending), guard in moves:
            if target in universal:
                yield _SINK, pending, guard
            elif target in useful:
                yield target, pending, diagrams.without(guard, settled)

    starts = [state for state in graph.initial if state in useful]
    return explore(starts if universal.isdisjoint(starts) else [_SINK], edges, diagrams)


def _with_transient_edges_pending(graph: Generalised, diagrams: Diagrams) -> Generalised:
    """Make alike the edges that no accepted run takes infinitely often, so that more states merge."""
    home = {state: index for index, component in enumerate(fair_components(graph)) for state in component}

    def edges(state: int) -> Iterable[tuple[int, int, int]]:
        for (target, pending), guard in graph.moves[state].items():
            yield target, pending if state in home and home.get(target) == home[state] else EVERY_DUTY, guard

    return explore(graph.initial, edges, diagrams)


def _without_twins(graph: Generalised, diagrams: Diagrams) -> Generalised:
    """Replace a state on no cycle by one with the same guards and targets, whatever its duties.

    The other state cannot reach this one, or this one would be on a cycle. So no cycle is added.
    """
    cyclic = nodes_on_cycles(graph.successors())
    states = range(len(graph.moves))
    shapes = [
        frozenset(collect(((target, 0, guard) for (target, _), guard in moves.items()), diagrams).items())
        for moves in graph.moves
    ]
    chosen = {shapes[state]: state for state in (*states, *sorted(cyclic))}
    twin = [state if state in cyclic else chosen[shapes[state]] for state in states]
    return explore(
        [twin[state] for state in graph.initial],
        lambda state: ((twin[to], pending, guard) for (to, pending), guard in graph.moves[state].items()),
        diagrams,
    )


def _few_accepting_states(graph: Generalised, diagrams: Diagrams) -> list[int]:
    """The accepting states, without any whose every cycle passes through another that is kept."""
    successors = graph.successors()
    marked = [state for state, moves in enumerate(graph.moves) if any(not pending for _, pending in moves)]
    avoiding = list(successors)
    for state in marked:
        avoiding[state] = []
    kept = []
    for state in marked:
        seen = {state} if state in successors[state] else reachable(avoiding, successors[state])
        diagrams.budget.spend(sum(1 + len(avoiding[other]) for other in seen) // 16)
        if state in seen:
            kept.append(state)
        else:
            avoiding[state] = successors[state]
    return kept
