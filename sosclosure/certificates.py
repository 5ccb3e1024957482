"""Certificates as users see them: sympy expressions, by pair of automaton states."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

from sosclosure.algebra.expressions import Expr, constant, variable
from sosclosure.algebra.rationals import number_text
from sosclosure.algebra.sets import TRUE, formula_text
from sosclosure.automata.graphs import reachable
from sosclosure.check.arguments import Argument
from sosclosure.check.proofs import TripletCut
from sosclosure.conditions.condition import START
from sosclosure.errors import InputError
from sosclosure.model.pairs import second_names
from sosclosure.model.problem import Problem

if TYPE_CHECKING:
    import numpy as np
    import sympy
    from numpy.typing import ArrayLike


class Certificate(Mapping[Any, "sympy.Expr"]):
    """The exact functions of a certificate.

    A closure certificate maps each pair (i, j) of states to T_ij(x, y). The states are the automaton's
    unless the proof refined it, and `states` describes each. A barrier maps each state to B(x), and a
    triplet proof each cut triplet to its barrier.
    """

    def __init__(self, problem: Problem, argument: Argument | TripletCut) -> None:
        self._problem = problem
        self._functions: dict[Any, Expr] = {}
        self._nodes = argument.nodes if isinstance(argument, Argument) else ()
        self._fresh = 0
        if isinstance(argument, TripletCut):
            self.kind, self._parts = (
                "triplet",
                [c for cut in argument.cuts.values() for c in cut.certificates],
            )
            for triplet, cut in argument.cuts.items():
                self._functions[triplet] = (
                    cut.certificates[0].functions[START, 0] if cut.certificates else constant(1)
                )
            return
        self._parts = list(argument.certificates)
        self.kind = "barrier" if any(part.form.rule == "barrier" for part in self._parts) else "closure"
        for part in sorted(self._parts, key=lambda part: not part.form.ranked):
            self._add(part.functions, part.form.ranked)

    def _add(self, functions: Mapping[tuple[int, int], Expr], ranked: bool) -> None:
        if self.kind == "barrier":
            self._functions |= {
                (j, "recurrent") if j in self._functions else j: f for (_, j), f in functions.items()
            }
            return
        # The start keeps the initial states' numbers unless that would give a pair two functions.
        starts = [n for n, node in enumerate(self._nodes) if node.initial]
        if any(
            i == START and (ranked or any((s, j) in self._functions for s in starts)) for i, j in functions
        ):
            starts = [len(self._nodes) + self._fresh]
            self._fresh += 1
        for (i, j), function in functions.items():
            self._functions |= {(source, j): function for source in (starts if i == START else [i])}

    def __iter__(self) -> Iterator[Any]:
        if self.kind != "closure":
            return iter(self._functions)
        size = range(len(self._nodes) + self._fresh)
        return ((i, j) for i in size for j in size)

    def __len__(self) -> int:
        return (len(self._nodes) + self._fresh) ** 2 if self.kind == "closure" else len(self._functions)

    def __getitem__(self, key: Any) -> sympy.Expr:
        from sosclosure.algebra.symbolic import to_sympy

        names = self._problem.system.variables
        symbols = [
            dict(zip((n + "'" * i for n in names), state, strict=True))
            for i, state in enumerate(self.variables)
        ]
        return to_sympy(self._function(key), {name: s for group in symbols for name, s in group.items()})

    def _function(self, key: Any) -> Expr:
        """Where the search needed no function, T is 1 if the graph has a path from i to j, and else -1."""
        if key in self._functions:
            return self._functions[key]
        size = range(len(self._nodes) + self._fresh)
        if self.kind != "closure" or not (
            isinstance(key, tuple) and len(key) == 2 and all(k in size for k in key)
        ):
            raise KeyError(key)
        sources = (
            [self._nodes[key[0]]] if key[0] < len(self._nodes) else [n for n in self._nodes if n.initial]
        )
        later = reachable(
            [node.successors for node in self._nodes], [n for s in sources for n in s.successors]
        )
        return constant(1 if key[1] in later else -1)

    @cached_property
    def variables(self) -> tuple[tuple[sympy.Symbol, ...], ...]:
        """The symbols of each argument: (x, y) for a closure certificate, and (x,) for barriers."""
        import sympy

        second = tuple(map(sympy.Symbol, second_names(self._problem)))
        return (self._problem.symbols, second) if self.kind == "closure" else (self._problem.symbols,)

    @property
    def states(self) -> list[str]:
        """What each state's number stands for."""
        described = [
            f"automaton state {node.state}"
            + ("" if node.region == TRUE else f" with {formula_text(node.region)}")
            for node in self._nodes
        ]
        return described + ["a fresh copy of the initial state"] * self._fresh

    @property
    def degree(self) -> int:
        return max((function.degree for function in self._functions.values()), default=0)

    @property
    def xi(self) -> Fraction | None:
        """The least gap in the separation and ranking conditions of a closure certificate."""
        gaps = [part.xi for part in self._parts if self.kind == "closure"]
        return Fraction(int(min(gaps).p), int(min(gaps).q)) if gaps else None

    def evaluate(self, key: Any, *states: ArrayLike) -> np.ndarray:
        """One function in floating point. Each state is an array whose last axis runs over the variables.

        With one variable that axis may be left out.
        """
        import numpy as np

        from sosclosure.algebra.floats import Points

        names, wanted = self._problem.system.variables, 2 if self.kind == "closure" else 1
        if len(states) != wanted:
            raise InputError(f"this certificate is a function of {wanted} states, not {len(states)}")
        coordinates = {}
        for place, state in enumerate(np.asarray(state, dtype=float) for state in states):
            if len(names) == 1 and (state.ndim < 2 or state.shape[-1] != 1):
                state = state[..., np.newaxis]
            if state.shape[-1:] != (len(names),):
                raise InputError(
                    f"a state needs a last axis of length {len(names)}, and has shape {state.shape}"
                )
            coordinates |= {name + "'" * place: state[..., i] for i, name in enumerate(names)}
        return Points(coordinates).value(self._function(key))

    def _texts(self) -> dict[str, str]:
        """The functions that the search chose, exactly, in the syntax of problem files."""
        first, second = self._problem.system.variables, second_names(self._problem)
        renaming = {name + "'": variable(alias) for name, alias in zip(first, second, strict=True)}
        letter, arguments = (
            ("T", f"{_listed(first)}; {_listed(second)}") if self.kind == "closure" else ("B", _listed(first))
        )
        return {
            f"{letter}[{str(key).strip('()')}]({arguments})": function.substitute(renaming).text()
            for key, function in self._functions.items()
        }

    def __repr__(self) -> str:
        lines = [f"{name} = {text}" for name, text in self._texts().items()]
        if self.kind == "closure":
            if len(lines) < len(self):
                which = "Every other T[i, j]" if lines else f"Over {len(self._nodes)} states, T[i, j]"
                lines.append(f"{which} is 1 if the graph of states has a path from i to j, and -1 if not.")
            if self._parts:
                lines.append(f"xi = {number_text(min(part.xi for part in self._parts))}")
            if len(self.states) <= 12 and (self._fresh or any(node.region != TRUE for node in self._nodes)):
                lines += [f"State {n} is {meaning}." for n, meaning in enumerate(self.states)]
        return "\n".join(lines)


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names) if len(names) <= 4 else f"{names[0]}, ..., {names[-1]}"
