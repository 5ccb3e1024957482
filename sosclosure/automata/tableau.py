"""The translation "ltl-1" from LTL to Büchi automata: a tableau in the manner of Couvreur (1999).

It is trusted and frozen. Saved proofs name it and the checker runs it again, so its output for a
formula must never change. A better translator gets a new name, beside this one.
"""

from collections.abc import Iterable

from sosclosure.automata.bdd import TRUE, Diagrams
from sosclosure.automata.direct_simulation import without_dominated
from sosclosure.automata.explicit import Explicit
from sosclosure.automata.formula import Formula, propositions
from sosclosure.automata.generalised import Moves, collect, explore
from sosclosure.automata.normal_form import Terms
from sosclosure.automata.reduction import reduced_automaton


def negation_automaton(formula: Formula) -> Explicit:
    """An automaton that accepts exactly the traces that violate a formula.

    Every informative bad prefix of the formula can lead it to one of its `sink_states`.
    """
    diagrams = Diagrams(propositions(formula))
    terms = Terms(diagrams)
    tableau = _Tableau(terms, diagrams)
    start = tableau.obligations(terms.convert(formula, False))
    return reduced_automaton(explore([start], tableau.edges, diagrams), diagrams)


class _Tableau:
    """A state is a set of terms that must all hold, as the bits of an integer.

    Each F, U and M term has a duty, which is pending on the edges that put its goal off.
    """

    def __init__(self, terms: Terms, diagrams: Diagrams) -> None:
        self._terms = terms
        self._diagrams = diagrams
        self._obligations: dict[int, int] = {TRUE: 0}
        self._expansions: dict[int, Moves] = {}
        self._duties: dict[int, int] = {}

    def obligations(self, number: int) -> int:
        """The state for one term. It includes what the term demands at once, so {GFa, Fa} is {GFa}."""
        if number not in self._obligations:
            operator, operands, *_ = self._terms[number]
            state = 0 if operator == "&" else 1 << number
            for part in operands if operator == "&" else operands[-1:] if operator in "GRM" else ():
                state |= self.obligations(part)
            self._obligations[number] = state
        return self._obligations[number]

    def edges(self, state: int) -> Iterable[tuple[int, int, int]]:
        moves: Moves = {(0, 0): TRUE}
        while state:
            # A term comes after its operands, and its expansion includes those that it demands at once.
            number = state.bit_length() - 1
            moves = self._both(moves, self._expand(number))
            state &= ~self.obligations(number)
        return _triples(moves)

    def _expand(self, number: int) -> Moves:
        """The ways to satisfy a term: a guard now, and a state for the rest of the word."""
        if number not in self._expansions:
            self._expansions[number] = self._expansion(number)
        return self._expansions[number]

    def _expansion(self, number: int) -> Moves:
        operator, operands, guard, *_ = self._terms[number]
        if operator == "now":
            return collect([(0, 0, guard)], self._diagrams)
        if operator in ("X", "later"):
            return {(self.obligations(operands[0]), 0): TRUE}
        if operator in ("within", "throughout"):
            join = self._either if operator == "within" else self._both
            return join(self._expand(operands[0]), {(self.obligations(operands[1]), 0): TRUE})
        first, *others = map(self._expand, operands)
        if operator in "&|":
            for other in others:
                first = self._both(first, other) if operator == "&" else self._either(first, other)
            return first
        duty = self._duties.setdefault(number, 1 << len(self._duties)) if operator in "FUM" else 0
        again = {(self.obligations(number), duty): TRUE}
        if operator == "F":
            return self._either(first, again)
        if operator == "G":
            return self._both(first, again)
        if operator in "UW":
            return self._either(others[0], self._both(first, again))
        return self._both(others[0], self._either(first, again))

    def _either(self, first: Moves, second: Moves) -> Moves:
        return self._best([*_triples(first), *_triples(second)])

    def _both(self, first: Moves, second: Moves) -> Moves:
        return self._best(
            (
                self._strongest(state | other_state),
                pending | other_pending,
                self._diagrams.both(guard, other_guard),
            )
            for (state, pending), guard in first.items()
            for (other_state, other_pending), other_guard in second.items()
        )

    def _strongest(self, state: int) -> int:
        """Without the bounded terms that another implies: the nearest deadline and the longest spell stay."""
        for (kind, _), family in self._terms.families.items():
            if present := state & family:
                kept = present & -present if kind == "within" else 1 << present.bit_length() - 1
                state = state & ~family | kept
        return state

    def _best(self, edges: Iterable[tuple[int, int, int]]) -> Moves:
        """Where two moves allow the same letter, keep one that leaves less to do."""
        moves = collect(edges, self._diagrams)
        return without_dominated(moves, lambda state, other: not state & ~other, self._diagrams)


def _triples(moves: Moves) -> list[tuple[int, int, int]]:
    return [(state, pending, guard) for (state, pending), guard in sorted(moves.items())]
