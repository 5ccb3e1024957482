"""Discrete-time systems and the properties to prove of them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sosclosure.algebra.expressions import Expr
from sosclosure.algebra.sets import TRUE, Formula

if TYPE_CHECKING:
    from sosclosure.automata import ltl
    from sosclosure.automata.buchi import Automaton


@dataclass(frozen=True)
class System:
    """x' = update(x, w), with w chosen afresh from `disturbance_set` at each step.

    A choice among several maps is a branch on one more disturbance. The initial and state sets leave
    out the points at which their own expressions are undefined.
    """

    variables: tuple[str, ...]
    update: tuple[Expr, ...]
    initial: Formula
    state: Formula = TRUE
    disturbances: tuple[str, ...] = ()
    disturbance_set: Formula = TRUE
    # Over x and w: where the update and the sets of the specification divide by no zero, and keep
    # log, sqrt and tan inside their domains.
    defined: Formula = TRUE
    # The part of `defined` that is about the sets of the specification.
    readable: Formula = TRUE
    # The last of the variables, which never change. Their bounds are in the initial and state sets.
    parameters: tuple[str, ...] = ()


@dataclass(frozen=True)
class Safety:
    """No run enters `unsafe`."""

    unsafe: Formula


@dataclass(frozen=True)
class Persistence:
    """Every run is in `region` finitely often."""

    region: Formula


@dataclass(frozen=True)
class Temporal:
    """`automaton` accepts the trace of no run. `formula` is the LTL property it came from, if any."""

    labels: Mapping[str, Formula]
    automaton: Automaton
    formula: ltl.Formula | None = None


Specification = Safety | Persistence | Temporal
