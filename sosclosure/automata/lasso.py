"""The meaning of LTL on words that end in a cycle. It shares no code with the translator."""

import operator
from collections.abc import Callable, Collection, Iterable

from sosclosure.automata.formula import Formula
from sosclosure.errors import InputError

Letters = Iterable[Collection[str]]

_BOOLEAN: dict[str, Callable[..., bool]] = {
    "!": operator.not_,
    "&": lambda *values: all(values),
    "|": lambda *values: any(values),
    "xor": operator.ne,
    "->": operator.le,
    "<->": operator.eq,
}

# The value where nothing ever decides the matter, and the value now from that one step later.
_TEMPORAL: dict[str, tuple[bool, Callable[..., bool]]] = {
    "F": (False, lambda later, a: a or later),
    "G": (True, lambda later, a: a and later),
    "U": (False, lambda later, a, b: b or (a and later)),
    "W": (True, lambda later, a, b: b or (a and later)),
    "M": (False, lambda later, a, b: b and (a or later)),
    "R": (True, lambda later, a, b: b and (a or later)),
}


def lasso_word(prefix: Letters, cycle: Letters) -> tuple[list[Collection[str]], int]:
    """The letters of the prefix and of one turn of the cycle, and the position where the cycle starts."""
    start, loop = list(prefix), list(cycle)
    if not loop:
        raise InputError("the cycle of a lasso word needs at least one letter")
    for letter in start + loop:
        if isinstance(letter, str) or not isinstance(letter, Collection):
            raise InputError(f"a letter is the set of labels that hold, such as {{'a'}}, not {letter!r}")
    return start + loop, len(start)


def holds_on_lasso(formula: Formula, prefix: Letters, cycle: Letters) -> bool:
    """Whether the word `prefix cycle cycle ...` satisfies a formula. Each letter is a set of labels."""
    return _values(formula, *lasso_word(prefix, cycle))[0]


def _values(formula: Formula, word: list[Collection[str]], loop: int) -> list[bool]:
    """The truth of a formula at each position."""
    if formula.operator == "label":
        return [formula.name in letter for letter in word]
    if not formula.operands:
        return [formula.operator == "true"] * len(word)
    columns = [_values(operand, word, loop) for operand in formula.operands]
    if formula.bounds:
        first, last = formula.bounds
        unrolled = columns[0] + columns[0][loop:] * (last // (len(word) - loop) + 1)
        join = all if formula.operator == "G" else any
        return [join(unrolled[now + first : now + last + 1]) for now in range(len(word))]
    if formula.operator == "X":
        return [*columns[0][1:], columns[0][loop]]
    rows = list(zip(*columns, strict=True))
    if formula.operator in _BOOLEAN:
        return [_BOOLEAN[formula.operator](*row) for row in rows]
    later, step = _TEMPORAL[formula.operator]
    values = [later] * len(word)
    # One turn backwards settles the value at the start of the cycle, and a second pass all the others.
    for position in (*reversed(range(loop, len(word))), *reversed(range(len(word)))):
        later = values[position] = step(later, *rows[position])
    return values
