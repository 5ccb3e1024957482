"""Random expressions and sets from the whole grammar: as text, in sympy, and evaluated by plain Python.

A tree is (operator, *operands). Nothing here imports the package.
"""

import math
import operator
from fractions import Fraction

import sympy as sp

ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
RELATIONS = {"<": "lt", "<=": "le", "==": "eq", "!=": "ne", ">=": "ge", ">": "gt"}
SMOOTH = ("sin", "cos", "tan", "exp", "log", "sqrt", "tanh")
NUMBERS = ["0", "1", "2", "3", "0.5", "1.5", "2.5e-1", ".1"]
EXPONENTS = ["0", "1", "2", "3", "0.5", "1.5", "0.25"]
# Python's precedence, so that text has no more brackets than it needs.
BINDING = {
    "if": 0,
    "or": 1,
    "and": 2,
    "not": 3,
    "compare": 4,
    "+": 5,
    "-": 5,
    "*": 6,
    "/": 6,
    "neg": 7,
    "**": 8,
}
SPELLINGS = {
    "**": "^",
    "-": "−",
    "*": "·",
    "<=": "≤",
    "!=": "≠",
    "==": "=",
    "and": "&",
    "or": "||",
    "log": "ln",
}


class Unclear(Exception):
    """Floating point cannot tell."""


def draw_expression(rng, depth):
    kinds = [*"++--**//", "**", "**", "**", "neg", "abs", "min", "max", "clip", "if", "if", "sum", *SMOOTH]
    if depth <= 0 or rng.random() < 0.15:
        return rng.choice([("x",), ("y",)] * 8 + [("pi",)] + [("number", text) for text in NUMBERS])
    kind = rng.choice(kinds)
    if kind == "sum":
        tree = draw_expression(rng, 0)
        for _ in range(8):
            tree = rng.choice("+-"), tree, (rng.choice("**/"), draw_expression(rng, 0), ("number", "1.5"))
        return tree
    if kind == "clip":
        return (
            kind,
            draw_expression(rng, depth - 1),
            ("neg", ("number", "1")),
            ("number", rng.choice(NUMBERS)),
        )
    count = rng.choice([2, 3]) if kind in ("min", "max") else 1 + (kind in (*ARITHMETIC, "**", "if"))
    parts = [draw_expression(rng, depth - 1) for _ in range(count)]
    if kind == "**" and rng.random() < 0.5:
        parts[1] = "number", rng.choice(EXPONENTS)
        parts[1] = ("neg", parts[1]) if rng.random() < 0.3 else parts[1]
    return (kind, draw_set(rng, depth - 1), *parts) if kind == "if" else (kind, *parts)


def draw_set(rng, depth):
    kind = rng.choice(["compare"] * 5 + ["and", "or", "and", "or", "not", "if", "all", "any"] * (depth > 0))
    if rng.random() < 0.02:
        return (rng.choice(["true", "false"]),)
    if kind == "compare":
        links = [rng.choice(list(RELATIONS)) for _ in range(rng.choice([1, 1, 2]))]
        return kind, links, *(draw_expression(rng, rng.randint(0, depth)) for _ in range(len(links) + 1))
    count = {"not": 1, "if": 3}.get(kind) or rng.choice([2, 2, 3])
    return kind, *(draw_set(rng, depth - 1) for _ in range(count))


def text(tree, rng, least=0):
    kind, *parts = tree
    level = BINDING.get(kind, 9)

    def spelled(word):
        return SPELLINGS.get(word, word) if rng.random() < 0.2 else word

    if kind == "number" or not parts:
        written = tree[-1]
    elif kind == "if":
        written = f"{text(parts[1], rng, 1)} if {text(parts[0], rng, 1)} else {text(parts[2], rng)}"
    elif kind == "compare":
        sides = [text(side, rng, 5) for side in parts[1:]]
        written = sides[0] + "".join(f" {spelled(r)} {s}" for r, s in zip(parts[0], sides[1:], strict=True))
    elif kind in ("not", "neg"):
        written = ("not " if kind == "not" else spelled("-")) + text(parts[0], rng, level)
    elif kind == "**":
        written = text(parts[0], rng, 9) + spelled(kind) + text(parts[1], rng, 7)
    elif kind in BINDING:
        written = f" {spelled(kind)} ".join(text(part, rng, level + (n > 0)) for n, part in enumerate(parts))
    else:
        written = f"{spelled(kind)}({', '.join(text(part, rng) for part in parts)})"
    return f"({written})" if level < least else written


def in_sympy(tree):
    kind, *parts = tree
    if kind == "number":
        return sp.Rational(parts[0])
    if kind == "compare":
        sides = list(map(in_sympy, parts[1:]))
        return sp.And(*map(sp.Rel, sides, sides[1:], parts[0]))
    if not parts:
        return sp.Symbol(kind) if kind in "xy" else getattr(sp, kind)
    args = list(map(in_sympy, parts))
    if kind == "if":
        is_number = isinstance(args[1], sp.Expr)
        return sp.Piecewise((args[1], args[0]), (args[2], True)) if is_number else sp.ITE(*args)
    others = {"**": sp.Pow, "neg": operator.neg, "all": sp.And, "any": sp.Or, "clip": sp.Function("clip")}
    return ((ARITHMETIC | others).get(kind) or getattr(sp, kind if kind in SMOOTH else kind.title()))(*args)


def evaluate(tree, at, ordered):
    """A Fraction, a float, a truth value, or None for no value. If `ordered`, `and` and `or` are Python's."""
    kind, *parts = tree
    if kind == "number":
        return Fraction(parts[0])
    if not parts:
        return {"pi": math.pi, "true": True, "false": False, **at}[kind]
    if kind == "if":
        test = evaluate(parts[0], at, ordered)
        return None if test is None else evaluate(parts[1 if test else 2], at, ordered)
    if kind == "compare":
        sides = [evaluate(side, at, ordered) for side in parts[1:]]
        return _joined(list(map(_compared, parts[0], sides, sides[1:])), False, ordered)
    args = [evaluate(part, at, ordered) for part in parts]
    if kind in ("and", "or", "all", "any"):
        return _joined(args, kind in ("or", "any"), ordered and kind in ("and", "or"))
    if None in args:
        return None
    try:
        value = _applied(kind, *args)
    except (ZeroDivisionError, ValueError):
        return None
    except OverflowError:
        raise Unclear from None
    if isinstance(value, float) and not 1e-5 < abs(value) < 1e5:
        raise Unclear
    return value


def _joined(truths, decisive, ordered):
    for truth in truths:
        if truth is decisive or (truth is None and ordered):
            return truth
    return None if None in truths else not decisive


def _compared(relation, left, right):
    if left is None or right is None:
        return None
    if isinstance(left - right, float) and abs(left - right) < 1e-6 * (1 + abs(left)):
        raise Unclear
    return getattr(operator, RELATIONS[relation])(left, right)


def _applied(kind, *args):
    if kind == "**":
        base, exponent = args
        if abs(exponent) > 40:
            raise Unclear
        if base == 0 and exponent > 0:
            return base
        return None if base < 0 and _compared("!=", exponent, round(exponent)) else base**exponent
    if kind in SMOOTH:
        if args[0] == 0 and kind != "log":
            return Fraction(kind in ("cos", "exp"))
        return getattr(math, kind)(*args)
    others = {"neg": operator.neg, "not": operator.not_, "abs": abs, "min": min, "max": max}
    return min(max(args[:2]), args[2]) if kind == "clip" else (ARITHMETIC | others)[kind](*args)
