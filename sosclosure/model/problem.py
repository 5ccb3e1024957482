"""A system and a property to prove of it, as users state them."""

from __future__ import annotations

import copy
import dataclasses
import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from sosclosure.algebra.expressions import Expr
from sosclosure.algebra.sets import TRUE
from sosclosure.automata.buchi import Automaton
from sosclosure.errors import InputError
from sosclosure.language.meaning import suggestion
from sosclosure.language.printing import formula_text
from sosclosure.language.tokens import shown
from sosclosure.model.building import Builder, Statement
from sosclosure.model.fingerprint import fingerprint
from sosclosure.model.limits import MAX_DEFINITIONS
from sosclosure.model.scope import entries
from sosclosure.model.system import Persistence, Safety, Specification, System
from sosclosure.runtime.rendering import render

if TYPE_CHECKING:
    import sympy

_REPR_WIDTH = 200
_REPR_LINES = 12


class Problem:
    """A discrete-time system and one property of its runs.

        Problem(dynamics={x: x / 2}, initial=[0 <= x, x <= 1], unsafe=x >= 2)

    Expressions and sets are sympy objects, numbers, or text as in problem files. A list of sets is
    their intersection.

    dynamics: each state variable's next value, or a list of such maps, of which each step takes any.
    initial, state: where runs start, and where they should stay (by default, anywhere).
    unsafe, finitely_often, ltl, automaton, hoa: exactly one of a set that no run enters, a set that
        every run is in finitely often, a formula that every run satisfies, an automaton that accepts
        the bad traces, and the path of a HOA file with such an automaton.
    labels: the set for each proposition of the formula or automaton.
    disturbances: (low, high) for each input that is chosen afresh at each step.
    define: named numbers, expressions and sets.
    template: the form of the certificate, kept as it is for the search.
    """

    name: str
    system: System
    spec: Specification
    template: Mapping[str, Any]
    # The state variables, and the definitions that are expressions in them.
    names: Mapping[str, Expr]

    def __init__(
        self,
        dynamics: Mapping[Any, Any] | Sequence[Mapping[Any, Any]],
        *,
        initial: Any = None,
        state: Any = None,
        unsafe: Any = None,
        finitely_often: Any = None,
        ltl: Any = None,
        automaton: Automaton | None = None,
        hoa: str | os.PathLike[str] | None = None,
        labels: Mapping[Any, Any] | None = None,
        disturbances: Mapping[Any, Any] | None = None,
        define: Mapping[Any, Any] | None = None,
        template: Mapping[str, Any] | None = None,
        name: str = "problem",
    ) -> None:
        claims = {
            "unsafe": unsafe,
            "finitely_often": finitely_often,
            "ltl": ltl,
            "hoa": hoa,
            "automaton": automaton,
        }
        kinds = [kind for kind, claim in claims.items() if claim is not None]
        if len(kinds) != 1:
            raise InputError(
                f"spec: has {' and '.join(kinds) or 'no property'}; give exactly one of unsafe, "
                "finitely_often, ltl and hoa (or, in Python, automaton)"
            )
        if not isinstance(name, str):
            raise InputError(f"name: must be text, not {type(name).__name__}")
        if not isinstance(template, Mapping | None):
            raise InputError("template: must be a table (in Python, a dict)")
        self.name, self.template = name, dict(template or {})
        tables = ({} if table is None else table for table in (labels, disturbances, define))
        self._build(
            Statement(dynamics, initial, state, kinds[0], claims[kinds[0]], *tables).with_automaton_read()
        )

    def _build(self, statement: Statement) -> None:
        builder = Builder(statement)
        self.system, self.spec = builder.build()
        self.names = builder.scope.expressions(self.system.variables)
        self._left_out = builder.left_out
        self._symbols = builder.scope.symbols
        self._statement = Statement(**{key: _snapshot(value) for key, value in vars(statement).items()})
        vars(self).pop("fingerprint", None)

    @property
    def symbols(self) -> tuple[sympy.Symbol, ...]:
        """The state variables in sympy: your own symbols, if the problem was built from them."""
        import sympy

        return tuple(self._symbols.get(name, sympy.Symbol(name)) for name in self.system.variables)

    @cached_property
    def fingerprint(self) -> str:
        """A hexadecimal digest of the system and the property, the same in every process."""
        return fingerprint(self.system, self.spec)

    def replace(self, *, define: Mapping[Any, Any]) -> Problem:
        """The same problem with other values for some of its definitions."""
        other = copy.copy(self)
        other._build(dataclasses.replace(self._statement, define=redefined(self._statement.define, define)))
        other._symbols = self._symbols | other._symbols
        return other

    def __repr__(self) -> str:
        system, spec = self.system, self.spec
        lines = _some(
            [
                f"{name}' = {value}"
                for name, value in zip(system.variables, system.update[: _REPR_LINES + 1], strict=False)
            ]
        )
        sets = {"disturbances": system.disturbance_set, "initial": system.initial, "state": system.state}
        lines += [
            f"{key}: {formula_text(value)}"
            for key, value in sets.items()
            if value != TRUE or key == "initial"
        ]
        if isinstance(spec, Safety):
            lines.append(f"unsafe: {formula_text(spec.unsafe)}")
        elif isinstance(spec, Persistence):
            lines.append(f"finitely_often: {formula_text(spec.region)}")
        else:
            lines += _some([f"label {name}: {formula_text(value)}" for name, value in spec.labels.items()])
            lines.append(f"ltl: {spec.formula}" if spec.formula else f"bad traces: {spec.automaton}")
        cut = (line if len(line) <= _REPR_WIDTH else line[: _REPR_WIDTH - 3] + "..." for line in lines)
        return "\n  ".join([f"Problem {self.name!r}", *cut])

    def _repr_markdown_(self) -> str:
        return render("markdown", self)


def redefined(definitions: Any, changes: Mapping[Any, Any]) -> dict[Any, Any]:
    """Definitions with some values changed. A name that they lack is an error."""
    old, new = (entries(table, "define", MAX_DEFINITIONS, {}) for table in (definitions, changes))
    for name in new:
        if name not in old:
            advice = suggestion(name, old, "definitions")
            raise InputError(f"define: there is no definition {shown(name)} to change; {advice}")
    return {key: new.get(name, old[name]) for key, name in zip(definitions, old, strict=True)}


def _snapshot(value: Any) -> Any:
    """A copy that the caller's later changes to lists and dicts do not reach."""
    if isinstance(value, Mapping):
        return {key: _snapshot(item) for key, item in value.items()}
    return list(map(_snapshot, value)) if isinstance(value, list | tuple) else value


def _some(lines: list[str]) -> list[str]:
    return lines if len(lines) <= _REPR_LINES else [*lines[:_REPR_LINES], "..."]
