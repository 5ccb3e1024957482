"""Syntax trees for whatever a user may give: text, numbers, lists and sympy objects."""

import numbers
import re
import sys
from decimal import Decimal
from fractions import Fraction
from typing import Any

from flint import fmpq, fmpz

from sosclosure.algebra.limits import MAX_DIGITS, MAX_SYNTAX_DEPTH, refuse_above, refuse_long_number
from sosclosure.errors import InputError
from sosclosure.language.syntax import Node, syntax_tree
from sosclosure.language.tokens import is_name, plain_name, shown

# The sympy symbols met so far, by the names that they go by.
Symbols = dict[str, Any]

_REPEATED_CHOICE = (
    "the same choice occurs twice, and sympy cannot tell one choice from two; "
    "write this value as text, or use a named disturbance"
)
_SYMPY_LEAVES = {"Pi": "pi", "BooleanTrue": "true", "BooleanFalse": "false"}
_SYMPY_OPERATORS = {"Add": "+", "Mul": "*", "Pow": "**", "And": "all", "Or": "any", "Not": "not", "ITE": "if"}
_SYMPY_FUNCTIONS = ("sin", "cos", "tan", "exp", "log", "tanh", "Abs", "Min", "Max")


def tree_of(value: Any, symbols: Symbols | None = None) -> Node:
    """The tree of an expression or a set. A list is a conjunction. `symbols` gains the symbols met."""
    return _Converter({} if symbols is None else symbols).tree(value, 0)


def is_sympy(value: Any) -> bool:
    # No sympy object can exist before sympy has been imported.
    return "sympy" in sys.modules and isinstance(value, sys.modules["sympy"].Basic)


def symbol_name(symbol: Any, symbols: Symbols) -> str:
    r"""The name that a sympy symbol goes by. Typeset ones lose their markup: \theta_{1} is theta_1."""
    name = plain_name(symbol.name)
    if not is_name(name.rstrip("'")):
        name = re.sub(r"\W+", "_", re.sub(r"[\\{}]", "", name)).strip("_")
        name = name if is_name(name) else f"_{name}"
    if symbols.setdefault(name, symbol) != symbol:
        raise InputError(
            f"two different sympy symbols go by the name {shown(name)}, perhaps because their assumptions "
            "differ; create the symbol once and use it everywhere"
        )
    return name


class _Converter:
    def __init__(self, symbols: Symbols) -> None:
        self._symbols = symbols
        # A sympy expression shares its parts, and could be exponentially long if written out.
        self._done: dict[int, tuple[Any, Node, bool]] = {}
        self._choices: set[Any] = set()

    def tree(self, value: Any, depth: int) -> Node:
        refuse_above(MAX_SYNTAX_DEPTH, depth, "levels of nested brackets and operators")
        if isinstance(value, Node):
            return value
        if isinstance(value, str):
            return syntax_tree(value)
        if isinstance(value, list | tuple):
            items = (self._item(item, index, depth + 1) for index, item in enumerate(value, 1))
            return Node("and", tuple(items), "list")
        if not is_sympy(value):
            return _number(value)
        if id(value) not in self._done:
            before = len(self._choices)
            self._done[id(value)] = value, self._sympy_tree(value, depth + 1), len(self._choices) > before
        elif self._done[id(value)][2]:
            raise InputError(_REPEATED_CHOICE)
        return self._done[id(value)][1]

    def _item(self, item: Any, index: int, depth: int) -> Node:
        if not isinstance(item, str):
            return self.tree(item, depth)
        return syntax_tree(item, f"item {index}, ")

    def _sympy_tree(self, value: Any, depth: int) -> Node:
        import sympy

        kind = type(value).__name__
        if isinstance(value, sympy.Symbol):
            return Node("name", text=symbol_name(value, self._symbols))
        if isinstance(value, sympy.Rational):
            return _ratio(value.p, value.q)
        if isinstance(value, sympy.Float):
            return _decimal(_shortest_decimal(value))
        if isinstance(value, sympy.Poly):
            return self.tree(value.as_expr(), depth)
        if isinstance(value, sympy.re | sympy.conjugate):
            # sympy brings these in for symbols that are not declared real, as in Abs(exp(x)).
            return self.tree(value.args[0], depth)
        if isinstance(value, sympy.Piecewise):
            tree = Node("undefined", text="no case of this Piecewise applies")
            for piece, condition in reversed([case.args for case in value.args]):
                tree = Node("if", (self.tree(condition, depth), self.tree(piece, depth), tree))
            return tree
        if value is sympy.E:
            return Node("call", (_ratio(1, 1),), "exp")
        if value is sympy.nan or value is sympy.zoo:
            return Node("undefined", text=f"this holds {value}, as after a division by zero")
        if kind in _SYMPY_LEAVES:
            return Node(_SYMPY_LEAVES[kind])
        # sympy.Function("sin") is an unknown function that only looks like the sine.
        unknown = isinstance(value, sympy.core.function.AppliedUndef)
        if isinstance(value, sympy.core.relational.Relational):
            return self._relation(value, depth)
        if kind not in (("choice",) if unknown else (*_SYMPY_OPERATORS, *_SYMPY_FUNCTIONS, "Implies")):
            raise InputError(_unsupported(value))
        if kind == "choice":
            if value in self._choices:
                raise InputError(_REPEATED_CHOICE)
            self._choices.add(value)
        operands = tuple([self.tree(arg, depth) for arg in value.args])
        if kind == "Implies":
            return Node("any", (Node("not", operands[:1]), operands[1]))
        if kind in _SYMPY_OPERATORS:
            return Node(_SYMPY_OPERATORS[kind], operands)
        return Node("call", operands, kind.lower())

    def _relation(self, value: Any, depth: int) -> Node:
        import sympy

        # Intervals and solved inequalities come with bounds such as x < oo.
        for infinity, true_below in ((sympy.oo, "<"), (-sympy.oo, ">")):
            for relation in (value, value.reversed) if infinity in value.args else ():
                if relation.rhs is infinity:
                    side = self.tree(relation.lhs, depth)
                    return Node("==" if relation.rel_op[0] in (true_below, "!") else "!=", (side, side))
        return Node(value.rel_op, (self.tree(value.lhs, depth), self.tree(value.rhs, depth)))


def _unsupported(value: Any) -> str:
    import sympy

    if value is sympy.I:
        return "this holds the imaginary unit, but all values must be real; for a variable use Symbol('I')"
    if value in (sympy.oo, -sympy.oo):
        return "this is infinite, but all values must be finite"
    return (
        f"sympy's {type(value).__name__} is not supported; use symbols, numbers, arithmetic, sqrt, "
        f"{', '.join(_SYMPY_FUNCTIONS)}, Piecewise, relations, And, Or, Not, Implies and ITE"
    )


def float_value(value: Any) -> fmpq:
    """What a sympy Float means: the shortest decimal that rounds to it."""
    exact = Fraction(Decimal(_shortest_decimal(value)))
    return fmpq(exact.numerator, exact.denominator)


def _shortest_decimal(value: Any) -> str:
    """The shortest decimal that a sympy Float could have come from."""
    from mpmath import libmp

    _, _, exponent, bits = value._mpf_
    refuse_long_number(max(abs(exponent + bits), value._prec))
    if value._prec == 53 and abs(exponent) < 900:
        return repr(float(value))
    texts = (libmp.to_str(value._mpf_, digits) for digits in range(1, MAX_DIGITS + 4))
    return str(next(text for text in texts if libmp.from_str(text, value._prec, "n") == value._mpf_))


def _number(value: Any) -> Node:
    if isinstance(value, bool) or type(value).__name__ in ("bool", "bool_"):
        raise InputError(
            f"this is Python's {value}, which is what == and != give for sympy expressions; write "
            f"sympy.Eq(a, b) or sympy.Ne(a, b), or sympy.{str(value).lower()} if you mean it"
        )
    if isinstance(value, numbers.Rational | fmpq | fmpz):
        return _ratio(int(value.numerator), int(value.denominator))
    if isinstance(value, numbers.Real | Decimal):
        return _decimal(str(value))
    kind = (
        "a table" if isinstance(value, dict) else "nothing" if value is None else f"a {type(value).__name__}"
    )
    raise InputError(f"expected a number, a sympy expression or text in quotes, but found {kind}")


def _decimal(text: str) -> Node:
    if not re.fullmatch(r"-?[0-9]+\.?[0-9]*([eE][-+]?[0-9]+)?", text):
        raise InputError(f"{shown(text)} is not a finite number")
    return Node("number", text=text)


def _ratio(numerator: int, denominator: int) -> Node:
    refuse_long_number(max(numerator.bit_length(), denominator.bit_length()))
    top, bottom = _decimal(str(numerator)), _decimal(str(denominator))
    return top if denominator == 1 else Node("*", (top, Node("/", (bottom,))))
