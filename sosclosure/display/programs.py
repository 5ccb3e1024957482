"""SOS programs, their constraints and sums of squares, in LaTeX."""

from functools import singledispatch
from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter

from sosclosure.display.escaping import latex_name
from sosclosure.display.latex import listed
from sosclosure.sos.decompose import Decomposition
from sosclosure.sos.handles import Constraint
from sosclosure.sos.program import Program

_MOST_TERMS = 8
_MOST_ROWS = 6
_MOST_CONSTRAINTS = 20
_RELATIONS = {"==": "=", "!=": r"\ne", ">=": r"\ge", "<=": r"\le", ">": r"\gt", "<": r"\lt"}


class _Printer(LatexPrinter):
    """Names are made inert, whatever kind of symbol bears them."""

    def __init__(self, abridged: bool) -> None:
        super().__init__({"order": "none" if abridged else None})
        self._abridged = abridged

    def _print(self, expr: Any, **settings: Any) -> str:
        if getattr(expr, "is_symbol", False):
            return latex_name(expr.name if expr.is_Symbol else "_".join(map(str, expr.args[:3])))
        if self._abridged and isinstance(expr, sympy.Add) and len(expr.args) > _MOST_TERMS:
            first = self._print_Add(sympy.Add(*expr.args[:_MOST_TERMS], evaluate=False))
            return rf"{first} + \cdots \text{{ ({len(expr.args) - _MOST_TERMS} more terms)}}"
        if self._abridged and isinstance(expr, sympy.MatrixBase) and max(expr.shape) > _MOST_ROWS:
            return rf"\left[\text{{a matrix of {expr.rows} rows}}\right]"
        return super()._print(expr, **settings)

    def _print_Relational(self, relation: Any) -> str:
        return f"{self._print(relation.lhs)} {_RELATIONS[relation.rel_op]} {self._print(relation.rhs)}"


def typeset(expression: Any, *, abridged: bool = False) -> str:
    """A sympy expression in maths mode, in full or with long sums cut short."""
    return _Printer(abridged).doprint(expression)


@singledispatch
def latex(thing: object, *, abridged: bool = False) -> str:
    raise TypeError(f"there is no LaTeX for {type(thing).__name__}")


@latex.register
def _decomposition(found: Decomposition, *, abridged: bool = False) -> str:
    squares = [rf"{typeset(w) if w != 1 else ''} \left({typeset(q)}\right)^2" for w, q in found.squares]
    return " + ".join(squares) or "0"


@latex.register
def _constraint(constraint: Constraint, *, abridged: bool = False) -> str:
    stated, expression = constraint._stated, constraint.expression
    if stated.claim.zero:
        relation = "= 0"
    elif not stated.pointwise and not constraint.on:
        relation = r"\text{ is SOS}"
    else:
        relation = r"\succeq 0" if isinstance(expression, sympy.MatrixBase) else r"\ge 0"
    shown = constraint.on[: _MOST_TERMS if abridged else None]
    sides = [typeset(one, abridged=abridged) for one in shown] + [r"\ldots"] * (
        len(shown) < len(constraint.on)
    )
    where = r" \quad \text{where } " + r",\; ".join(sides) if sides else ""
    return f"{typeset(expression, abridged=abridged)} {relation}{where}"


@latex.register
def _program(program: Program, *, abridged: bool = False) -> str:
    rows = (
        [(r"\text{find}", listed([typeset(unknown) for unknown in program._unknowns]))]
        if program._unknowns
        else []
    )
    if (goal := program._stated_objective) is not sympy.S.Zero:
        word = r"\text{maximise}" if program._sign > 0 else r"\text{minimise}"
        rows.append(
            (
                word,
                typeset(goal, abridged=abridged)
                if isinstance(goal, sympy.Expr)
                else r"\text{an expression of cvxpy}",
            )
        )
    shown = program.constraints[: _MOST_CONSTRAINTS if abridged else None]
    for number, constraint in enumerate(shown, 1):
        label = str(number) if constraint.name == f"constraint {number}" else latex_name(constraint.name)
        rows.append(
            (r"\text{such that}" * (number == 1), rf"({label}) \quad {latex(constraint, abridged=abridged)}")
        )
    if rest := len(program.constraints) - len(shown):
        rows.append(("", rf"\cdots \text{{ ({rest} more constraints)}}"))
    lines = " \\\\\n".join(rf"{left} \quad & {right}" for left, right in rows)
    return "\\begin{aligned}\n" + lines + "\n\\end{aligned}"
