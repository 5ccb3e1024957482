"""General SOS programs, written in sympy."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement
from math import comb
from typing import Any

import sympy
from flint import fmpq

from sosclosure.check.polynomials.witnesses import Claim
from sosclosure.errors import InputError, LimitError
from sosclosure.language.polynomials import (
    Reader,
    as_constraints,
    as_expression,
    brief,
    difference,
    symbols_in,
)
from sosclosure.runtime.quantities import solver_seconds, whole_number
from sosclosure.runtime.textfiles import write_text
from sosclosure.sos.backend.conic import Conic
from sosclosure.sos.backend.sdpa import sdpa_text
from sosclosure.sos.backend.size import Size
from sosclosure.sos.backend.solvers import one_thread, solver_name
from sosclosure.sos.decompositions import (
    quadratic_form,
)
from sosclosure.sos.exact.rational_sdp import Effort
from sosclosure.sos.handles import Constraint, Solution, Unknown
from sosclosure.sos.lowering.identity import floats
from sosclosure.sos.lowering.relaxation import Options, size_of_layouts
from sosclosure.sos.requirements import Requirement, lowered, relaxed, solve_requirements

_WORK = 40.0
_MAX_COEFFICIENTS = 100_000


class Program:
    """Unknown scalars and polynomials, constraints that are affine in them, and a linear objective.

    Unknowns are sympy expressions: use `diff`, `subs` and the rest on them. Every other symbol is a
    variable, and a constraint holds for all its values.
    """

    def __init__(self) -> None:
        self._unknowns: dict[sympy.Expr, int] = {}
        self._constraints: list[Constraint] = []
        self._requirements: list[Requirement] = []
        self._objective: dict[int | None, fmpq] = {}
        self._sign = 1

    def scalar(self, name: str = "c") -> sympy.Expr:
        """A new unknown number."""
        if not isinstance(name, str):
            raise InputError(f"name: expected text, not {type(name).__name__}")
        unknown = Unknown(name)
        self._unknowns[unknown] = len(self._unknowns)
        return unknown

    def polynomial(
        self, variables: object, degree: int, *, min_degree: int = 0, name: str = "p"
    ) -> sympy.Expr:
        """A new unknown polynomial, with every term from `min_degree` to `degree`."""
        listed = list(variables) if isinstance(variables, Iterable) else [variables]
        for variable in listed:
            if not getattr(variable, "is_symbol", False) or isinstance(variable, Unknown):
                raise InputError(f"variables: {brief(variable)!r} is not a sympy symbol, or is an unknown")
        listed = list(dict.fromkeys(listed))
        low, high = whole_number("min_degree", min_degree), whole_number("degree", degree)
        if low > high:
            raise InputError(f"min_degree: {low} is above the degree, {high}")
        if comb(len(listed) + high, high) > _MAX_COEFFICIENTS:
            raise LimitError(
                f"degree: the polynomial would have more than {_MAX_COEFFICIENTS:,} terms; lower it"
            )
        picks = (pick for d in range(low, high + 1) for pick in combinations_with_replacement(listed, d))
        return sympy.Add(*(sympy.Mul(self.scalar(f"{name}_{k}"), *pick) for k, pick in enumerate(picks)))

    def sos(self, p: object, *, sparsity: str = "auto", cone: str = "sos") -> Constraint:
        """Require a sum of squares or, of a symmetric sympy matrix, an SOS matrix."""
        constraint = self.nonnegative(p, sparsity=sparsity, cone=cone)
        self._requirements[-1] = replace(self._requirements[-1], pointwise=False)
        return constraint

    def nonnegative(
        self,
        p: object,
        on: object = (),
        *,
        degree: int | None = None,
        products: bool | None = None,
        sparsity: str = "auto",
        cone: str = "sos",
    ) -> Constraint:
        """Require p = s0 + sum s_i g_i + sum q_j h_j, so that p >= 0 where the relations `on` hold.

        A matrix is then positive semidefinite there. The options are those of `minimize`.
        """
        place = self._place()
        expression, vector = (
            quadratic_form(p, place) if isinstance(p, sympy.MatrixBase) else (as_expression(p, place), [])
        )
        inequalities, equalities = as_constraints(() if on is None else on, f"{place}, on", [expression])
        symbols = [
            s for s in self._variables([expression, *inequalities, *equalities], place) if s not in vector
        ]
        options = Options(degree, products, sparsity, cone, range(len(symbols), len(symbols) + len(vector)))
        reader = Reader(symbols + vector, self._unknowns)
        gs, hs = (
            tuple(reader.polynomial(g, f"{place}, on") for g in kind) for kind in (inequalities, equalities)
        )
        self._requirements.append(
            Requirement(Claim(reader.affine(expression, place), gs, hs), options, pointwise=True)
        )
        self._constraints.append(
            Constraint(len(self._constraints), symbols + vector, inequalities, equalities)
        )
        return self._constraints[-1]

    def equal(self, left: object, right: object = 0) -> Constraint:
        """Require two polynomials to be the same."""
        place = self._place()
        gap = difference(left, right, place)
        symbols = self._variables([gap], place)
        claim = Claim(Reader(symbols, self._unknowns).affine(gap, place), zero=True)
        self._requirements.append(Requirement(claim, Options()))
        self._constraints.append(Constraint(len(self._constraints), symbols, (), ()))
        return self._constraints[-1]

    def require(self, *relations: object) -> None:
        """Require relations such as a + b <= 1 or sympy.Eq(a, 2), for all values of any variables."""
        if any(isinstance(r, sympy.Basic) and r.has(sympy.Lt, sympy.Gt) for r in relations):
            raise InputError(f"{self._place()}: a strict inequality cannot be required; use >= with a margin")
        inequalities, equalities = as_constraints(relations, self._place())
        before = len(self._constraints)
        try:
            for g in inequalities:
                self.nonnegative(g)
            for h in equalities:
                self.equal(h)
        except InputError:
            del self._constraints[before:], self._requirements[before:]
            raise

    def maximize(self, objective: object) -> None:
        """Set the objective, which is affine in the unknowns and has no variables."""
        self._set_objective(objective, 1)

    def minimize(self, objective: object) -> None:
        """Set the objective, which is affine in the unknowns and has no variables."""
        self._set_objective(objective, -1)

    def _set_objective(self, objective: object, sign: int) -> None:
        expression = as_expression(objective, "objective")
        if variables := self._variables([expression], "objective"):
            raise InputError(
                f"objective: it depends on the variable {variables[0]}; substitute a value or integrate"
            )
        parts = Reader([], self._unknowns).affine(expression, "objective")
        self._objective, self._sign = (
            {key: sign * part.leading_coefficient() for key, part in parts.items()},
            sign,
        )

    def _place(self) -> str:
        return f"constraint {len(self._constraints) + 1}"

    def _variables(self, expressions: Sequence[sympy.Expr], place: str) -> list[sympy.Expr]:
        variables = [symbol for symbol in symbols_in(expressions) if symbol not in self._unknowns]
        for symbol in variables:
            if isinstance(symbol, Unknown):
                raise InputError(f"{place}: the unknown {symbol.name} belongs to another Program")
        return variables

    @property
    def size(self) -> Size:
        """The size of the semidefinite program, found without building it."""
        return size_of_layouts(
            [one.identity.layout for one in relaxed(self._requirements)], len(self._unknowns)
        )

    def solve(self, *, solver: str | None = None, time_limit: float | None = None) -> Solution:
        """Find rational values that meet every constraint exactly, with an objective near the best."""
        effort = Effort(_WORK, solver_seconds(time_limit), solver_name(solver))
        with one_thread():
            answer = solve_requirements(self._requirements, len(self._unknowns), self._objective, effort)
        return Solution(answer, self._unknowns, self._constraints, self._sign)

    def _conic(self) -> tuple[Conic, list[float]]:
        system = lowered(self._requirements, len(self._unknowns))[1]
        weights = {key: w * system.units[key] for key, w in self._objective.items() if key is not None}
        return system.sdp.conic(weights), floats(system.units)

    def to_cvxpy(self) -> tuple[Any, dict[sympy.Expr, Any]]:
        """A cvxpy problem, and the cvxpy expression of each unknown. What it yields is not checked."""
        import cvxpy

        from sosclosure.sos.backend.cvxpy_form import gram_constraints

        conic, units = self._conic()
        x = cvxpy.Variable(max(1, len(conic.objective)))
        goal = conic.objective @ x[: len(conic.objective)] if conic.objective.any() else 0
        goal += floats([self._objective.get(None, fmpq(0))])[0]
        objective = cvxpy.Maximize(goal) if self._sign > 0 else cvxpy.Minimize(-goal)
        problem = cvxpy.Problem(objective, gram_constraints(conic, x))
        return problem, {unknown: units[k] * x[k] for unknown, k in self._unknowns.items()}

    def write_sdpa(self, path: str | os.PathLike[str]) -> None:
        """Write the program in SDPA's sparse format. The first line relates its optimum to the objective."""
        conic, _ = self._conic()
        offset = self._sign * self._objective.get(None, fmpq(0))
        write_text(path, sdpa_text(conic, f"objective = {offset} {'+' if self._sign > 0 else '-'} optimum"))

    def __repr__(self) -> str:
        return f"<Program: {len(self._unknowns)} unknown scalars, {len(self._constraints)} constraints>"
