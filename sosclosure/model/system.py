"""Dynamical systems and the properties to prove of them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from flint import fmpq

from sosclosure.algebra.expressions import Expr, variable
from sosclosure.algebra.rationals import number_text
from sosclosure.algebra.sets import TRUE, Formula, all_of, any_of, at_least, at_most, equal

if TYPE_CHECKING:
    from sosclosure.automata import ltl
    from sosclosure.automata.buchi import Automaton

# Named values in the order of their computation. The next value of x is named x'.
Stages = tuple[tuple[str, Expr], ...]


@dataclass(frozen=True)
class Noise:
    """A disturbance that is drawn afresh at each step, independently of all else.

    The law is normal(mean, deviation), uniform(low, high), exponential(rate) or bernoulli(p).
    """

    name: str
    law: str
    parameters: tuple[fmpq, ...]

    @property
    def support(self) -> Formula:
        """The least closed set that holds the value with probability 1."""
        value, first, last = variable(self.name), self.parameters[0], self.parameters[-1]
        if self.law == "normal":
            return TRUE if last else equal(value, first)
        if self.law == "uniform":
            return all_of([at_least(value, first), at_most(value, last)])
        if self.law == "exponential":
            return at_least(value)
        return any_of(equal(value, outcome) for outcome in (0, 1) if first != 1 - outcome)

    def __str__(self) -> str:
        return f"{self.law}({', '.join(map(number_text, self.parameters))})"


@dataclass(frozen=True)
class Input:
    """What a controller chooses: one of the constant `values` if `finite`, or else any between the two."""

    name: str
    values: tuple[Expr, ...]
    finite: bool = False

    @property
    def allowed(self) -> Formula:
        value = variable(self.name)
        if self.finite:
            return any_of(equal(value, option) for option in self.values)
        return all_of([at_least(value, self.values[0]), at_most(value, self.values[1])])


@dataclass(frozen=True)
class System:
    """x' = update(x, w), with w chosen afresh from `disturbance_set` at each step.

    If `continuous`, x' is the derivative and w is a measurable function of time.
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
    continuous: bool = False
    # The laws of some of the `disturbances`. `disturbance_set` holds them to their supports.
    noise: tuple[Noise, ...] = ()
    # Further names in `update` and `defined`. They are neither variables nor disturbances.
    inputs: tuple[Input, ...] = ()
    # The update before it was multiplied out, where that made it long. It is a hint, and is checked.
    stages: Stages = field(default=(), compare=False)

    @property
    def kind(self) -> Literal["map", "flow", "noise", "inputs"]:
        """A system is of just one kind. A "map" has none of the three tables that name the others."""
        return "flow" if self.continuous else "noise" if self.noise else "inputs" if self.inputs else "map"


@dataclass(frozen=True)
class Safety:
    """No run enters `unsafe`. With noise: in steps 0 to `horizon`, with at least this `probability`."""

    unsafe: Formula
    horizon: int | None = None
    probability: fmpq | None = None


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
