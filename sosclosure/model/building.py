"""From what a user states, in a file or in Python, to a system and a specification."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from sosclosure.algebra.expressions import Expr, variable
from sosclosure.algebra.facts import Facts
from sosclosure.algebra.limits import refuse_above
from sosclosure.algebra.ranges import Ranges
from sosclosure.algebra.sets import TRUE, Formula, all_of, at_least, at_most, atoms, negate, variables_of
from sosclosure.automata import ltl
from sosclosure.automata.buchi import Automaton
from sosclosure.automata.limits import MAX_HOA_BYTES
from sosclosure.automata.translate import violations
from sosclosure.errors import InputError
from sosclosure.language.meaning import suggestion
from sosclosure.language.partial import Parsed, chosen, where_defined
from sosclosure.language.tokens import plain_name, shown
from sosclosure.language.trees import is_sympy
from sosclosure.model.limits import MAX_DEFINITIONS, MAX_DISTURBANCES, MAX_LABELS, MAX_MAPS, MAX_VARIABLES
from sosclosure.model.scope import Scope, at, entries
from sosclosure.model.system import Persistence, Safety, Specification, System, Temporal
from sosclosure.runtime.textfiles import read_text


@dataclass(frozen=True)
class Statement:
    """A problem as it was given. `kind` is the key of the property, and `claim` its value."""

    dynamics: Any
    initial: Any
    state: Any
    kind: str
    claim: Any
    labels: Any
    disturbances: Any
    define: Any

    def with_automaton_read(self) -> "Statement":
        """The same statement, no longer depending on a HOA file."""
        if self.kind != "hoa" or isinstance(self.claim, Automaton):
            return self
        with at("spec.hoa"):
            if not isinstance(self.claim, str | os.PathLike):
                raise InputError('must be the path of a HOA file, such as "bad.hoa"')
            text = read_text(self.claim, MAX_HOA_BYTES)
            with at(str(self.claim)):
                return replace(self, claim=Automaton.from_hoa(text))


class Builder:
    """Builds one problem. Errors name the table and the key, as a file has them."""

    def __init__(self, statement: Statement) -> None:
        self.scope = Scope()
        # Where an alternative of the initial set seems to hold, but the set is undefined.
        self.left_out: dict[str, Formula] = {}
        self._statement = statement
        self._bounds: dict[str, Formula] = {}
        self._domains: list[Formula] = []
        self._set_domains: list[Formula] = []

    def build(self) -> tuple[System, Specification]:
        given, scope = self._statement, self.scope
        maps = self._maps()
        variables = tuple(next(iter(maps.values())))
        disturbances = entries(given.disturbances, "disturbances", MAX_DISTURBANCES, scope.symbols)
        for table, names in (("dynamics", variables), ("disturbances", disturbances)):
            for name in names:
                scope.declare(name, table)
        scope.define(entries(given.define, "define", MAX_DEFINITIONS, scope.symbols))
        for name, bounds in disturbances.items():
            with at(f"disturbances.{name}"):
                self._bounds[name] = self._interval(name, bounds)
        update = self._update(maps, variables)
        if given.initial is None:
            raise InputError('sets.initial: is missing; say where runs start, as in initial = "0 <= x <= 1"')
        initial = self._where_defined(given.initial, "initial")
        everywhere = given.state is None or given.state is True
        state = TRUE if everywhere else self._where_defined(given.state, "state")
        spec = self._specification()
        disturbance_set, defined = all_of(self._bounds.values()), all_of([*self._domains, *self._set_domains])
        inputs, readable = tuple(self._bounds), all_of(self._set_domains)
        return System(variables, update, initial, state, inputs, disturbance_set, defined, readable), spec

    def _maps(self) -> dict[str, dict[str, Any]]:
        """Each map's next values by variable, under the place that names the map in messages."""
        dynamics = self._statement.dynamics
        tables = {"dynamics": dynamics}
        if isinstance(dynamics, list | tuple) and dynamics:
            with at("dynamics"):
                refuse_above(MAX_MAPS, len(dynamics), "maps")
            tables = {f"dynamics (map {number})": table for number, table in enumerate(dynamics, 1)}
        maps = {
            place: entries(table, place, MAX_VARIABLES, self.scope.symbols) for place, table in tables.items()
        }
        variables = dict.fromkeys(name for table in maps.values() for name in table)
        if not variables:
            raise InputError('dynamics: is empty; give each variable its next value, as in x = "x/2"')
        for place, table in maps.items():
            if missing := next((name for name in variables if name not in table), None):
                raise InputError(
                    f"{place}: has no next value for {shown(missing)}; every map needs the same variables, "
                    f'so write {missing} = "{missing}" if it stays as it is'
                )
        return maps

    def _update(self, maps: dict[str, dict[str, Any]], variables: tuple[str, ...]) -> tuple[Expr, ...]:
        reader = self.scope.reader
        mode = self._selector("mode", len(maps)) if len(maps) > 1 else None
        update = []
        for name in variables:
            options = []
            for place, table in maps.items():
                with at(f"{place}.{name}"):
                    tree = self.scope.tree(table[name])
                    options.append(reader.expression(tree, partial(self._selector, f"choice_{name}")))
            with at(f"dynamics.{name}"):
                value, defined = options[0] if mode is None else chosen(mode, options, reader.meter)
                reader.meter.shape(value)
            update.append(value)
            self._domains.append(defined)
        return tuple(update)

    def _selector(self, wish: str, options: int) -> Expr:
        refuse_above(MAX_DISTURBANCES, len(self._bounds) + 1, "disturbances and choices")
        name = self.scope.unused_name(wish)
        self._bounds[name] = all_of([at_least(variable(name)), at_most(variable(name), options)])
        return variable(name)

    def _interval(self, name: str, bounds: Any) -> Formula:
        if not isinstance(bounds, list | tuple):
            raise InputError("must be a pair of bounds with no quotes around it, such as [-0.1, 0.1]")
        if len(bounds) != 2:
            raise InputError(
                f"must be [low, high], but has {len(bounds)} entries; decimals are written with a point, "
                "and a finite set of values as choice(a, b, c) in the dynamics"
            )
        low, high = self._bound(bounds[0], "the lower bound"), self._bound(bounds[1], "the upper bound")
        ordered = Ranges({}).truth(at_most(low, high))
        if not ordered:
            relation = "cannot be shown to be at most" if ordered is None else "is above"
            raise InputError(
                f"the lower bound {shown(low.text())} {relation} the upper bound {shown(high.text())}; "
                "write [low, high]"
            )
        return all_of([at_least(variable(name), low), at_most(variable(name), high)])

    def _bound(self, given: Any, place: str) -> Expr:
        with at(place):
            value, defined = self.scope.reader.expression(self.scope.tree(given))
            if moving := (*value.variables, *variables_of(defined)):
                raise InputError(
                    f"must be a constant, but depends on {shown(moving[0])}; "
                    "scale a disturbance with constant bounds in the dynamics instead"
                )
            if not Ranges({}).truth(defined):
                raise InputError("cannot be shown to be defined; simplify it")
        return value

    def _set(self, given: Any, place: str) -> Parsed[Formula]:
        with at(place):
            if isinstance(given, list | tuple) and not given:
                raise InputError('an empty list may mean everything or nothing; write "true" or "false"')
            region = self.scope.reader.region(self.scope.tree(given))
            for name in variables_of(region.defined) + variables_of(region.value):
                if name in self._bounds:
                    raise InputError(
                        f"a set cannot depend on the disturbance {shown(name)}; "
                        "keep its value in a state variable and use that"
                    )
        return region

    def _where_defined(self, given: Any, key: str) -> Formula:
        """The initial or the state set, without the points at which its text has no value."""
        region = self._set(given, f"sets.{key}")
        if _has_varying_power(region.value) and Facts().assume(negate(region.defined)) is not None:
            raise InputError(
                f"sets.{key}: a power with a varying exponent is read only for a positive base, so this "
                "set could lose points; state that first, as in 'x > 0 and x**n <= 1'"
            )
        self.left_out[key] = all_of([region.value, negate(region.defined)])
        return where_defined(region)

    def _used(self, region: Parsed[Formula]) -> Formula:
        self._set_domains.append(region.defined)
        return region.value

    def _specification(self) -> Specification:
        kind, claim = self._statement.kind, self._statement.claim
        labels = self._labels()
        if kind in ("unsafe", "finitely_often"):
            region = self._used(self._set(claim, f"spec.{kind}"))
            return Safety(region) if kind == "unsafe" else Persistence(region)
        with at(f"spec.{kind}"):
            formula = None
            if kind == "ltl":
                formula = ltl.parse_ltl(str(claim) if isinstance(claim, ltl.Formula) else claim, labels)
                claim = violations(formula)
            elif not isinstance(claim, Automaton):
                raise InputError(
                    f"must be an Automaton that accepts the bad traces, not {type(claim).__name__}"
                )
            used = ltl.propositions(formula) if formula else claim.propositions
            if unknown := next((name for name in used if name not in labels), None):
                advice = suggestion(unknown, labels, "labels")
                raise InputError(f"the automaton's label {shown(unknown)} is not in [labels]; {advice}")
        return Temporal({name: self._used(labels[name]) for name in labels if name in used}, claim, formula)

    def _labels(self) -> dict[str, Parsed[Formula]]:
        table = self._statement.labels
        with at("labels"):
            if not isinstance(table, Mapping):
                raise InputError("must be a table (in Python, a dict) from names to sets")
            refuse_above(MAX_LABELS, len(table), "entries")
        labels, spellings = {}, set()
        for key, given in table.items():
            # An automaton's propositions may be any text, so a label need not be an identifier.
            name = key.name if is_sympy(key) and key.is_Symbol else key
            if not isinstance(name, str) or not name:
                raise InputError(f"labels: a key must be a name, not {shown(str(key))}")
            if plain_name(name) in spellings:
                raise InputError(f"labels: two keys stand for the name {shown(name)}; rename or remove one")
            spellings.add(plain_name(name))
            labels[name] = self._set(given, f"labels.{name}")
        return labels


def _has_varying_power(region: Formula) -> bool:
    """Whether exp(v*log(u)) occurs with a v that varies. At u <= 0, u**v may or may not have a value."""
    exponents = (c.args[0] for atom in atoms(region) for c in atom.term.calls if c.name == "exp")
    monomials = ([variable(g) for g, _ in monomial] for exponent in exponents for monomial in exponent.terms)
    return any(
        sum(bool(factor.variables) for factor in factors) > 1
        and any(inner.name == "log" for factor in factors for inner in factor.calls)
        for factors in monomials
    )
