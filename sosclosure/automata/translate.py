"""From an LTL formula to the Büchi automaton of its bad traces."""

from sosclosure.automata.buchi import Automaton
from sosclosure.automata.formula import Formula
from sosclosure.automata.tableau import negation_automaton


def violations(formula: Formula) -> Automaton:
    """An automaton that accepts exactly the traces that violate a formula.

    Parameters: `formula`, from `parse_ltl`. Returns a Büchi automaton for its negation.

    >>> from sosclosure.automata.ltl import parse_ltl
    >>> violations(parse_ltl("G a")).accepts(prefix=[{"a"}], cycle=[set()])
    True
    """
    return Automaton._of(negation_automaton(formula))
