"""The states from which an automaton accepts every word, found by their language.

A game finds those from which it can choose its edges as the letters come. For the rest it is enough to
look at the words u v v v ..., and at one v for each way in which a word can act on the states.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from sosclosure.automata.bdd import FALSE, TRUE, Diagrams
from sosclosure.automata.explicit import Explicit
from sosclosure.automata.graphs import predecessors, reachable, strongly_connected_components
from sosclosure.automata.sinks import sink_states
from sosclosure.errors import LimitError

# The (source, target) pairs that a word links, and whether it can pass an accepting state on the way.
Effect = frozenset[tuple[int, int, bool]]


class Universal(NamedTuple):
    """The universal states include `surely`, and are among `possibly`. These differ only if the question,
    which is PSPACE-complete, takes more than the limit on steps."""

    surely: frozenset[int]
    possibly: frozenset[int]


@lru_cache(maxsize=32)
def universal_states(automaton: Explicit) -> Universal:
    sure = set(sink_states(automaton))
    undecided = set(range(automaton.size)) - sure
    try:
        diagrams = Diagrams(automaton.propositions)
        moves: list[dict[int, int]] = [{} for _ in range(automaton.size)]
        for source, guard, target in automaton.edges:
            moves[source][target] = diagrams.from_guard(guard)
        sure |= _winning(moves, set(automaton.accepting), diagrams)
        moves = [{q: TRUE} if q in sure else leaving for q, leaving in enumerate(moves)]
        undecided -= sure
        while undecided:
            words = _Words(moves, sure | set(automaton.accepting), undecided, diagrams)
            rejecting = next(filter(None, (undecided - states for states in words.accepting_sets())), None)
            if rejecting is None:
                sure |= undecided
            undecided -= rejecting or sure
    except LimitError:
        pass
    return Universal(frozenset(sure), frozenset(sure | undecided))


def _winning(moves: Sequence[Mapping[int, int]], accepting: set[int], diagrams: Diagrams) -> set[int]:
    """The states from which, whatever letters come, a run can be steered to accepting ones for ever."""
    sources = predecessors([list(leaving) for leaving in moves])
    kept = set(range(len(moves)))
    while True:
        won: set[int] = set()
        waiting = set(kept)
        while waiting:
            q = waiting.pop()
            goal = kept if q in accepting else won
            diagrams.budget.spend(1 + len(moves[q]) // 16)
            if diagrams.union(guard for r, guard in moves[q].items() if r in goal) == TRUE:
                won.add(q)
                waiting.update(p for p in sources[q] if p in kept and p not in won)
        if won == kept:
            return won
        kept = won


class _Words:
    """Finite words, by their effect on the part of the automaton that some states can reach."""

    def __init__(
        self, moves: Sequence[Mapping[int, int]], accepting: set[int], starts: set[int], diagrams: Diagrams
    ) -> None:
        self._size, self._diagrams = len(moves), diagrams
        self._edges: dict[int, list[tuple[int, int, bool]]] = {}
        for q in sorted(reachable([list(leaving) for leaving in moves], starts)):
            for r, guard in moves[q].items():
                self._edges.setdefault(guard, []).append((q, r, q in accepting))

    def accepting_sets(self) -> Iterator[frozenset[int]]:
        """For every word u v v v ..., the states that accept it. Short words come first."""
        letters = []
        for letter in self._letters():
            letters.append(letter)
            yield self._accepting_for_ever(letter)
        words, known, sets = list(letters), set(letters), set()
        for word in words:
            waiting = [self._accepting_for_ever(word)]
            while waiting:
                if (states := waiting.pop()) not in sets:
                    sets.add(states)
                    yield states
                    self._diagrams.budget.spend(sum(map(len, letters)) // 4)
                    waiting += (frozenset(q for q, r, _ in letter if r in states) for letter in letters)
            longer = [other for other in dict.fromkeys(self._extended(word, letters)) if other not in known]
            known.update(longer)
            words += longer

    def _letters(self) -> Iterator[Effect]:
        """One for each combination of guards that can hold. Those with few guards come first."""
        diagrams, guards = self._diagrams, list(self._edges)
        waiting: list[tuple[int, int, tuple[int, ...]]] = [(0, TRUE, ())]
        while waiting:
            place, letters, holding = waiting.pop()
            diagrams.budget.spend(2)
            if letters == FALSE:
                continue
            if place == len(guards):
                yield frozenset(edge for guard in holding for edge in self._edges[guard])
            else:
                waiting.append((place + 1, diagrams.both(letters, guards[place]), (*holding, guards[place])))
                waiting.append((place + 1, diagrams.without(letters, guards[place]), holding))

    def _extended(self, word: Effect, letters: Iterable[Effect]) -> Iterator[Effect]:
        arriving: dict[int, list[tuple[int, bool]]] = {}
        for p, q, passed in word:
            arriving.setdefault(q, []).append((p, passed))
        for letter in letters:
            links = [(p, r, passed or now) for q, r, now in letter for p, passed in arriving.get(q, ())]
            self._diagrams.budget.spend(2 + (len(letter) + len(links)) // 4)
            best = {(p, r) for p, r, passed in links if passed}
            yield frozenset((p, r, (p, r) in best) for p, r, _ in links)

    def _accepting_for_ever(self, word: Effect) -> frozenset[int]:
        """The states that accept the word repeated for ever."""
        self._diagrams.budget.spend(2 * self._size + len(word))
        successors: list[list[int]] = [[] for _ in range(self._size)]
        for q, r, _ in word:
            successors[q].append(r)
        home = {q: i for i, members in enumerate(strongly_connected_components(successors)) for q in members}
        looping = [q for q, r, passed in word if passed and home[q] == home[r]]
        return frozenset(reachable(predecessors(successors), looping))
