"""The states from which an automaton plainly accepts every word.

Part of the frozen constructions: see docs/automata.md before changing anything.
"""

from collections.abc import Mapping, Sequence

from sosclosure.automata.bdd import TRUE, Diagrams
from sosclosure.automata.explicit import Explicit
from sosclosure.automata.graphs import predecessors


def sink_states(automaton: Explicit) -> tuple[int, ...]:
    """States from which every word is accepted. Some such states may be missed, but none is wrong."""
    diagrams, accepting = Diagrams(automaton.propositions), set(automaton.accepting)
    moves: list[dict[tuple[int, int], int]] = [{} for _ in range(automaton.size)]
    for source, guard, target in automaton.edges:
        moves[source][target, source not in accepting] = diagrams.from_guard(guard)
    return tuple(sorted(sinks(moves, diagrams)))


def sinks(moves: Sequence[Mapping[tuple[int, int], int]], diagrams: Diagrams) -> set[int]:
    """The states that can, whatever letters come, reach edges with no duty pending and keep to them.

    `moves` has each state's edges, as (target, pending duties) -> guard.
    """
    sources = predecessors([sorted({target for target, _ in leaving}) for leaving in moves])
    inside = set(range(len(moves)))

    def covered(state: int, may_pend: bool) -> bool:
        diagrams.budget.spend(1 + len(moves[state]) // 16)
        usable = (
            g for (to, pending), g in moves[state].items() if to in inside and (may_pend or not pending)
        )
        return diagrams.union(usable) == TRUE

    waiting = dict.fromkeys(range(len(moves)))
    while waiting:
        state, _ = waiting.popitem()
        if state in inside and not covered(state, may_pend=False):
            inside.remove(state)
            waiting.update(dict.fromkeys(sources[state]))
    waiting = dict.fromkeys(source for state in sorted(inside) for source in sources[state])
    while waiting:
        state, _ = waiting.popitem()
        if state not in inside and covered(state, may_pend=True):
            inside.add(state)
            waiting.update(dict.fromkeys(sources[state]))
    return inside
