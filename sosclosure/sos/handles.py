"""What a `Program` hands out: unknowns, constraints and solutions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from sosclosure.errors import InputError
from sosclosure.language.polynomials import (
    as_expression,
    brief,
    to_rational,
    without_floats,
)
from sosclosure.sos.decompositions import (
    Certificate,
    Functional,
    as_float,
    moment_functional,
    rough,
)
from sosclosure.sos.lowering.identity import floats
from sosclosure.sos.requirements import Answer


class Unknown(sympy.Dummy):
    """A scalar to be found. It is a symbol, so sympy differentiates and substitutes around it."""

    def _sympystr(self, printer: Any) -> str:
        return str(self.name)


@dataclass(frozen=True, eq=False, repr=False)
class Constraint:
    """What `Program` returns for a constraint. A solution gives its certificate and its moments."""

    _number: int
    _symbols: Sequence[sympy.Expr]
    _inequalities: Sequence[sympy.Expr]
    _equalities: Sequence[sympy.Expr]

    def __repr__(self) -> str:
        return f"<Constraint {self._number + 1}>"


class Solution:
    """The answer of `Program.solve`. `solution[expression]` puts in the values of the unknowns.

    `status` is "solved", "infeasible" or "unbounded", each checked exactly, or else "unknown".
    `objective` is the exact value at this solution, and `estimate` the solver's value of the best one.
    """

    def __init__(
        self, answer: Answer, unknowns: Mapping[sympy.Expr, int], constraints: Sequence[Constraint], sign: int
    ) -> None:
        self.status, self.message = answer.status, answer.message
        self.objective: sympy.Rational | None = None
        self.estimate = as_float(None if answer.best.estimate is None else sign * answer.best.estimate)
        self._constraints = list(constraints)
        self._values: dict[sympy.Expr, sympy.Rational] | None = None
        self._certificates: list[Certificate] = []
        self._moments: list[Functional | None] = []
        for constraint, relaxation in zip(self._constraints, answer.relaxations, strict=True):
            own = {
                m: y for (index, m), y in (answer.best.moments or {}).items() if index == constraint._number
            }
            moments = dict(zip(own, floats(own.values()), strict=True))
            self._moments.append(moment_functional(constraint._symbols, relaxation, moments))
        if (values := answer.values) is None:
            return
        self._values = {unknown: to_rational(values[k]) for unknown, k in unknowns.items()}
        if answer.objective is not None:
            self.objective = to_rational(sign * answer.objective)
        self._certificates = [
            Certificate(one._symbols, p, one._inequalities, one._equalities, proof)
            for one, (p, proof) in zip(constraints, answer.proofs, strict=True)
        ]

    def __getitem__(self, expression: object) -> Any:
        values = self._require_values()
        given = (
            expression
            if isinstance(expression, sympy.MatrixBase)
            else as_expression(expression, "expression")
        )
        result = without_floats(given).xreplace(values)
        if strangers := result.atoms(Unknown):
            raise InputError(
                f"expression: the unknown {min(s.name for s in strangers)} was not part of this solve"
            )
        return result

    def certificate(self, constraint: Constraint) -> Certificate:
        """The exact squares and Gram matrices behind a constraint."""
        self._require_values()
        return self._certificates[self._number(constraint)]

    def moments(self, constraint: Constraint) -> Functional | None:
        """The constraint's numerical dual, if the program has an objective."""
        return self._moments[self._number(constraint)]

    def _number(self, constraint: Constraint) -> int:
        if constraint not in self._constraints:
            raise InputError(f"constraint: {brief(constraint)} was not part of this solve")
        return constraint._number

    def _require_values(self) -> dict[sympy.Expr, sympy.Rational]:
        if self._values is None:
            raise InputError(f"the program has no values, since it ended as {self.status!r}: {self.message}")
        return self._values

    def __bool__(self) -> bool:
        return self.status == "solved"

    def __repr__(self) -> str:
        value = (
            "" if self.estimate is None or self.objective is None else f", objective {rough(self.objective)}"
        )
        return f"<Solution: {self.status}{value}; {self.message}>"

    def _repr_latex_(self) -> str | None:
        if self.estimate is None or self.objective is None:
            return None
        return rf"$\text{{solved, with objective }} {rough(self.objective)}$"
