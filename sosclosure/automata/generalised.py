"""Generalised Büchi automata with acceptance on edges: the working form of translation and reduction.

Each edge has a set of *pending* duties, as the bits of an integer. A run is accepted if no duty is
pending on all its edges from some point on. So an edge in no acceptance set has every duty pending.

Part of the frozen constructions: see docs/automata.md before changing anything.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

from sosclosure.automata.bdd import FALSE, Diagrams
from sosclosure.automata.graphs import strongly_connected_components
from sosclosure.automata.limits import MAX_EDGES, MAX_STATES, require_at_most

EVERY_DUTY = -1

Moves = dict[tuple[int, int], int]
"""The edges that leave one state: (target, pending duties) -> guard. No guard is FALSE."""

State = TypeVar("State")


class Generalised(NamedTuple):
    initial: list[int]
    moves: list[Moves]

    def successors(self) -> list[list[int]]:
        return [sorted({target for target, _ in moves}) for moves in self.moves]


def collect(edges: Iterable[tuple[int, int, int]], diagrams: Diagrams) -> Moves:
    """Moves from (target, pending, guard) triples, with parallel ones joined."""
    moves: Moves = {}
    for target, pending, guard in edges:
        diagrams.budget.spend(1)
        if guard != FALSE:
            moves[target, pending] = diagrams.either(moves.get((target, pending), FALSE), guard)
    return moves


def explore(
    starts: Iterable[State], edges: Callable[[State], Iterable[tuple[State, int, int]]], diagrams: Diagrams
) -> Generalised:
    """The automaton reached from `starts` by (target, pending, guard) triples, numbered breadth first."""
    states: list[State] = []
    numbers: dict[State, int] = {}

    def number(state: State) -> int:
        if state not in numbers:
            numbers[state] = len(states)
            states.append(state)
            require_at_most(len(states), MAX_STATES, "states in the automaton")
        return numbers[state]

    graph = Generalised(sorted(set(map(number, starts))), [])
    count = 0
    for state in states:
        triples = ((number(to), pending, guard) for to, pending, guard in edges(state) if guard != FALSE)
        graph.moves.append(collect(triples, diagrams))
        count += len(graph.moves[-1])
        require_at_most(count, MAX_EDGES, "edges in the automaton")
    return graph


def fair_components(graph: Generalised) -> list[list[int]]:
    """The strongly connected components in which an accepted run can stay for ever."""
    fair = []
    for component in strongly_connected_components(graph.successors()):
        always_pending = EVERY_DUTY
        for pending in _inner_pendings(graph, component):
            always_pending &= pending
        if not always_pending:
            fair.append(component)
    return fair


def degeneralise(graph: Generalised, diagrams: Diagrams) -> Generalised:
    """An equivalent automaton in which a state's edges have all no duty pending, or all every duty.

    Inside each fair component, a level counts the duties that have been met in turn. A state accepts
    when its level has counted them all. A run may enter a component at any level.
    """
    home: dict[int, int] = {}
    duties: dict[int, list[int]] = {}
    entry = [0] * len(graph.moves)

    def advance(state: int, level: int, pending: int) -> int:
        needed = duties[home[state]]
        level = level if level < len(needed) else 0
        while level < len(needed) and not pending & needed[level]:
            level += 1
        return level

    def edges(pair: tuple[int, int]) -> Iterable[tuple[tuple[int, int], int, int]]:
        state, level = pair
        accepting = state in home and level == len(duties[home[state]])
        for (target, pending), guard in graph.moves[state].items():
            stays = state in home and home.get(target) == home[state]
            next_level = advance(state, level, pending) if stays else entry[target]
            yield (target, next_level), 0 if accepting else EVERY_DUTY, guard

    for index, component in enumerate(fair_components(graph)):
        home.update(dict.fromkeys(component, index))
        duties[index] = _needed_duties(_inner_pendings(graph, component), diagrams)
        # Entering at a level that the component keeps returning to adds no state.
        pairs = [(state, level) for state in component for level in range(len(duties[index]) + 1)]
        diagrams.budget.spend(sum(len(graph.moves[state]) for state, _ in pairs))
        numbers = {pair: number for number, pair in enumerate(pairs)}
        inside = [[numbers[to] for to, _, _ in edges(pair) if to in numbers] for pair in pairs]
        for number in reversed(strongly_connected_components(inside)[0]):
            state, entry_level = pairs[number]
            entry[state] = entry_level
    return explore([(state, entry[state]) for state in graph.initial], edges, diagrams)


def _inner_pendings(graph: Generalised, component: list[int]) -> list[int]:
    members = set(component)
    return sorted({pending for state in component for to, pending in graph.moves[state] if to in members})


def _needed_duties(pendings: list[int], diagrams: Diagrams) -> list[int]:
    """The duties, each as a bit, without those that are met whenever another one is."""
    # One bit past the highest tells EVERY_DUTY from the rest.
    width = max(pending.bit_length() for pending in pendings) + 1
    diagrams.budget.spend(width * (width + len(pendings)) // 8)
    where = {frozenset(p for p in pendings if p >> bit & 1): 1 << bit for bit in range(width)}
    return sorted(
        duty for edges, duty in where.items() if edges and not any(edges < other for other in where)
    )
