"""From syntax trees to exact expressions and sets."""

import difflib
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from typing import Any

from flint import fmpq

from sosclosure.algebra import sets
from sosclosure.algebra.expressions import Call, Expr, call, constant
from sosclosure.algebra.limits import (
    MAX_COMPARISONS,
    MAX_DEGREE,
    MAX_EXPONENT,
    Meter,
    refuse_above,
    refuse_long_number,
)
from sosclosure.algebra.ranges import Ranges
from sosclosure.algebra.sets import FALSE, TRUE, Formula, all_of, any_of, at_least, at_most, negate
from sosclosure.errors import InputError
from sosclosure.language import partial
from sosclosure.language.partial import Parsed, nonzero
from sosclosure.language.syntax import RELATIONS, Node, nodes
from sosclosure.language.tokens import decimal_value, error_at, shown

FUNCTIONS = ("sin", "cos", "tan", "exp", "log", "sqrt", "tanh", "abs", "min", "max", "choice")

Names = Mapping[str, Expr | Parsed[Any]]
# Given a number of options n, a new variable that ranges over [0, n].
Chooser = Callable[[int], Expr]

_PI = ("pi", "π")
_ADVICE = {
    "e": "for Euler's number write exp(1)",
    "inf": "leave an infinite bound out",
    "oo": "leave an infinite bound out",
    "pow": "write a power as x**2",
    "sign": "write (1 if x > 0 else -1 if x < 0 else 0)",
    "sat": "write min(max(x, low), high)",
    "clip": "write min(max(x, low), high)",
    "log10": "write log(x)/log(10)",
    "sinh": "write (exp(x) - exp(-x))/2",
    "cosh": "write (exp(x) + exp(-x))/2",
}


def suggestion(word: str, known: Iterable[str], noun: str) -> str:
    """The likely fix for a word that is not among the known ones."""
    names = list(known)
    spellings = {name.lower(): name for name in names}
    if close := difflib.get_close_matches(word.lower()[:100], spellings, 1):
        return f"did you mean {shown(spellings[close[0]])}?"
    listed = ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")
    return f"the {noun} are {listed}" if names else f"there are no {noun}"


class Reader:
    """Gives trees their meaning. The limits on work apply to all that one reader reads."""

    def __init__(self, names: Names) -> None:
        self.meter = Meter()
        self._names = names
        self._everywhere = Ranges({}, refine=False)
        self._faults: list[tuple[Formula, InputError]] = []

    def expression(self, tree: Node, chooser: Chooser | None = None) -> Parsed[Expr]:
        return _as_expression(tree, self.read(tree, chooser))

    def region(self, tree: Node) -> Parsed[Formula]:
        return _as_set(tree, self.read(tree))

    def read(self, tree: Node, chooser: Chooser | None = None) -> Parsed[Any]:
        """The expression or set that a tree stands for."""
        self._faults = []
        meanings: dict[Node, Parsed[Any]] = {}
        order = list(nodes(tree))
        refuse_above(MAX_COMPARISONS, sum(node.kind in RELATIONS for node in order), "comparisons in a set")
        for node in order:
            operands = [
                check(operand, meanings[operand])
                for operand, check in zip(node.operands, _operand_checks(node, meanings), strict=True)
            ]
            try:
                meaning = meanings[node] = self._meaning(node, operands, chooser)
                self._measure(meaning, node is tree or node.kind in ("call", "if", "/", "**"))
            except InputError as error:
                raise error_at(node.place, str(error), type(error)) from None
        needed = set(partial.conjuncts(meanings[tree].defined)) if self._faults else set()
        for condition, fault in self._faults:
            if condition in needed:
                raise fault
        return meanings[tree]

    def _measure(self, meaning: Parsed[Any], may_nest: bool) -> None:
        self.meter.comparisons(meaning.defined)
        if not isinstance(meaning.value, Expr):
            self.meter.comparisons(meaning.value)
        elif may_nest:
            self.meter.shape(meaning.value)

    def _meaning(self, node: Node, operands: list[Parsed[Any]], chooser: Chooser | None) -> Parsed[Any]:
        match node.kind:
            case "name":
                return self._named(node.text)
            case "true" | "false":
                return Parsed(TRUE if node.kind == "true" else FALSE)
            case "undefined":
                return Parsed(constant(0), self._domain(node, FALSE, node.text))
            case "not":
                return partial.complement(operands[0])
            case "and" | "all" | "or" | "any":
                join = partial.conjunction if node.kind in ("and", "or") else partial.unordered_conjunction
                if node.kind in ("and", "all"):
                    return join(operands, self.meter)
                return partial.complement(join(list(map(partial.complement, operands)), self.meter))
            case "if":
                return self._branch(*operands)
            case "call" if self._function(node) == "choice":
                if chooser is None:
                    raise InputError("choice(...) may only be written directly in the dynamics")
                return partial.chosen(chooser(len(operands)), operands, self.meter)
        value, defined = self._strict(node, [operand.value for operand in operands])
        return Parsed(value, all_of([*(operand.defined for operand in operands), defined]))

    def _branch(self, condition: Parsed[Formula], then: Parsed[Any], otherwise: Parsed[Any]) -> Parsed[Any]:
        if isinstance(then.value, Expr):
            return partial.branch(condition, then, otherwise, self.meter)
        cases = [all_of([condition.value, then.value]), all_of([negate(condition.value), otherwise.value])]
        return Parsed(
            any_of(cases), partial.branch_domain(condition, then.defined, otherwise.defined, self.meter)
        )

    def _strict(self, node: Node, args: list[Expr]) -> Parsed[Any]:
        """An operation that evaluates all its operands, with its own domain."""
        match node.kind:
            case "number":
                return Parsed(constant(decimal_value(node.text)))
            case "pi":
                return self._pi()
            case "+":
                return Parsed(self.meter.total(args))
            case "-":
                return Parsed(self.meter.times(args[0], constant(-1)))
            case "*":
                return Parsed(reduce(self.meter.times, args))
            case "/":
                return self._reciprocal(node, args[0])
            case "**":
                return self._power(node, *args)
            case "call":
                return self._call(node, self._function(node), args)
        return Parsed(self._comparison(node.kind, *args))

    def _comparison(self, relation: str, left: Expr, right: Expr) -> Formula:
        difference = self.meter.total([left, -right])
        self.meter.shape(difference)
        if relation in ("==", "!="):
            return sets.equal(difference) if relation == "==" else negate(sets.equal(difference))
        return (at_least if ">" in relation else at_most)(difference, strict="=" not in relation)

    def _reciprocal(self, node: Node, divisor: Expr) -> Parsed[Expr]:
        return Parsed(call("inv", divisor), self._domain(node, nonzero(divisor), "this divides by zero"))

    def _power(self, node: Node, base: Expr, exponent: Expr) -> Parsed[Expr]:
        if exponent.is_rational:
            refuse_above(MAX_EXPONENT, abs(exponent.offset).ceil(), "on an exponent")
        if exponent.is_rational and exponent.offset.q <= 2:
            size = abs(exponent.offset)
            refuse_long_number((base.offset.height_bits() - 1) * size.floor())
            value, defined = self.meter.power(base, int(size.floor())), TRUE
            if size.q == 2:
                root, defined = self._call(node, "sqrt", [base])
                value = self.meter.times(value, root)
            if exponent.offset >= 0:
                return Parsed(value, defined)
            inverse, divides = self._reciprocal(node, base if size.q == 1 else root)
            return Parsed(self.meter.power(inverse, int(size.p)), all_of([defined, divides]))
        fault = "a power that is not a multiple of 1/2 needs a positive base"
        value = call("exp", self.meter.times(exponent, _logarithm(base)))
        positive = at_least(base, strict=True)
        if self._everywhere.truth(at_least(exponent, strict=True)) and not self._everywhere.truth(positive):
            # A positive power of 0 is 0.
            return Parsed(
                sets.select(positive, value, constant(0)), self._domain(node, at_least(base), fault)
            )
        return Parsed(value, self._domain(node, positive, fault))

    def _call(self, node: Node, name: str, args: Sequence[Expr]) -> Parsed[Expr]:
        self.meter.spend(sum(20 + 3 * len(arg.terms) for arg in args))
        if name in ("min", "max"):
            while len(args) > 1:
                pairs = [args[index : index + 2] for index in range(0, len(args), 2)]
                args = [call(name, *pair) if len(pair) == 2 else pair[0] for pair in pairs]
            return Parsed(args[0])
        argument, defined = args[0], TRUE
        if name == "log":
            defined = self._domain(node, at_least(argument, strict=True), "log needs a positive argument")
        elif name == "sqrt":
            defined = self._domain(node, at_least(argument), "this is the root of a negative number")
        elif name == "tan":
            defined = self._domain(node, nonzero(call("cos", argument)), "tan has a pole here")
        return Parsed(call(name, argument), defined)

    def _domain(self, node: Node, condition: Formula, fault: str) -> Formula:
        """A domain condition, or its truth if that is the same at every point."""
        terms = [atom.term for atom in sets.atoms(condition)]
        if all(self.meter.shape(term).degree <= MAX_DEGREE for term in terms):
            truth = self._everywhere.truth(condition)
            if truth:
                return TRUE
            if truth is False:
                self._faults.append((FALSE, error_at(node.place, fault)))
                return FALSE
            if not any(term.variables for term in terms) and all(a.strict for a in sets.atoms(condition)):
                # As in tan(pi/2). No check could ever show this to be defined.
                self._faults.append((condition, error_at(node.place, f"{fault}, as far as can be computed")))
        return condition

    def _pi(self) -> Parsed[Expr]:
        if any(spelling in self._names for spelling in _PI):
            raise InputError("pi is one of your own names, so it cannot also be the constant; rename it")
        return Parsed(call("pi"))

    def _named(self, name: str) -> Parsed[Any]:
        if name in self._names:
            meaning = self._names[name]
            return Parsed(meaning) if isinstance(meaning, Expr) else meaning
        if name in (*_PI, "Pi", "PI"):
            return self._pi()
        if name.lower() in ("true", "false"):
            return Parsed(TRUE if name.lower() == "true" else FALSE)
        known = [*self._names, "pi"]
        products = (
            f"{name[:cut]}*{name[cut:]}"
            for cut in range(1, min(len(name), 40))
            if {name[:cut], name[cut:]} <= {*known}
        )
        if name in FUNCTIONS:
            advice = f"it is a function, so write {name}(...)"
        elif product := next(products, None):
            advice = f"for a product write {shown(product)}"
        else:
            advice = _ADVICE.get(name.lower()) or suggestion(name, known, "names")
        raise InputError(f"the name {shown(name)} is not defined; {advice}")

    def _function(self, node: Node) -> str:
        written, count = node.text, len(node.operands)
        name = {"ln": "log"}.get(written.lower(), written.lower())
        if written not in FUNCTIONS and (written in self._names or written in _PI):
            raise InputError(
                f"{shown(written)} is not a function; for a product write {shown(written + '*(...)')}"
            )
        if name not in FUNCTIONS:
            advice = _ADVICE.get(name) or suggestion(name, FUNCTIONS, "functions")
            raise InputError(f"there is no function {shown(written)}; {advice}")
        if name in ("min", "max", "choice"):
            if count < 2:
                raise InputError(f"{name} takes two or more arguments, as in {name}(x, 0)")
        elif count != 1:
            raise InputError(f"{name} takes one argument, not {count}; decimals are written with a point")
        return name


def _logarithm(base: Expr) -> Expr:
    """log(base), so that exp(1)**x is exp(x)."""
    for inner in base.generators:
        if isinstance(inner, Call) and inner.name == "exp" and base.terms == {((inner, 1),): fmpq(1)}:
            return inner.args[0]
    return call("log", base)


def _operand_checks(node: Node, meanings: Mapping[Node, Parsed[Any]]) -> list[Callable[..., Parsed[Any]]]:
    if node.kind == "if":
        branches = _as_expression if isinstance(meanings[node.operands[1]].value, Expr) else _as_set
        return [_as_set, branches, branches]
    if node.kind == "and" and node.text == "list":
        return [_as_listed_set] * len(node.operands)
    return [_as_set if node.kind in ("and", "or", "all", "any", "not") else _as_expression] * len(
        node.operands
    )


def _as_expression(node: Node, meaning: Parsed[Any]) -> Parsed[Expr]:
    if isinstance(meaning.value, Expr):
        return meaning
    advice = "write only the right-hand side" if node.kind == "==" else "write 'a if condition else b'"
    advice = advice if node.kind in (*RELATIONS, "name") else "to use one, write 'a if condition else b'"
    raise error_at(node.place, f"a number is needed here, not a condition; {advice}")


def _as_set(node: Node, meaning: Parsed[Any]) -> Parsed[Formula]:
    if isinstance(meaning.value, Expr):
        raise error_at(node.place, "a condition is needed here, not a number; compare it, as in x >= 0")
    return meaning


def _as_listed_set(node: Node, meaning: Parsed[Any]) -> Parsed[Formula]:
    if isinstance(meaning.value, Expr):
        raise error_at(
            node.place,
            "a list may only hold conditions; write an interval as low <= x <= high, "
            "a decimal with a point, and several next values as choice(a, b)",
        )
    return meaning
