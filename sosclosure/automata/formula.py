"""LTL formulas as trees, and how they are written."""

import re
from dataclasses import dataclass

CONSTANTS = ("true", "false")
PREFIX_LETTERS = "FGX"
INFIX_WORDS = {"U": "U", "R": "R", "V": "R", "W": "W", "M": "M", "and": "&", "or": "|", "xor": "xor"}

_LATEX = {
    "true": r"\mathrm{true}",
    "false": r"\mathrm{false}",
    "!": r"\neg",
    "&": r"\wedge",
    "|": r"\vee",
    "xor": r"\oplus",
    "->": r"\rightarrow",
    "<->": r"\leftrightarrow",
    **{letter: rf"\mathsf{{{letter}}}\," for letter in PREFIX_LETTERS},
    **{letter: rf"\;\mathsf{{{letter}}}\;" for letter in "URWM"},
}


@dataclass(frozen=True, repr=False)
class Formula:
    """An LTL formula, as `parse_ltl` returns it.

    `operator` is "label" (with a `name`), "true", "false", one of `! X F G` (one operand), one of
    `-> <-> xor U R W M` (two operands), or one of `& |` (two or more). `X F G` may have `bounds`: the first
    and the last step, counted from now, that they speak of.
    """

    operator: str
    operands: tuple["Formula", ...] = ()
    name: str = ""
    bounds: tuple[int, int] | None = None

    def __str__(self) -> str:
        if self.operator == "label":
            return name_text(self.name)
        return _written(self, self.operator + _bounds_text(self), list(map(str, self.operands)))

    def __repr__(self) -> str:
        return f"parse_ltl({str(self)!r})"

    def _repr_latex_(self) -> str:
        return f"${latex(self)}$"


def propositions(formula: Formula) -> tuple[str, ...]:
    """The labels that a formula mentions, sorted."""
    nodes = [formula]
    for node in nodes:
        nodes.extend(node.operands)
    return tuple(sorted({node.name for node in nodes if node.operator == "label"}))


def latex(formula: Formula) -> str:
    """A formula as LaTeX for maths mode."""
    if formula.operator == "label":
        # Renderers disagree on escapes, so any character with a meaning in LaTeX or HTML is replaced.
        name = re.sub(r"[^\w .,+*/=()-]", "?", formula.name).replace("_", r"\_").replace(" ", r"\ ")
        return rf"\mathit{{{name}}}"
    symbol = _LATEX[formula.operator]
    if formula.bounds:
        symbol = rf"\mathsf{{{formula.operator}}}_{{{_bounds_text(formula)}}}\,"
    return _written(formula, symbol, list(map(latex, formula.operands)))


def name_text(name: str) -> str:
    """A label's name, in quotes if it could be read as anything else."""
    reserved = name in INFIX_WORDS or name.lower() in (*CONSTANTS, "not", *INFIX_WORDS)
    if re.fullmatch(r"[^\W\d]\w*", name) and name[0] not in PREFIX_LETTERS and not reserved:
        return name
    return quoted(name)


def quoted(name: str) -> str:
    """A string in double quotes, as both formulas and HOA files write it."""
    return '"' + re.sub(r'(["\\])', r"\\\1", name) + '"'


def unquoted(text: str) -> str:
    """The inverse of `quoted`."""
    return re.sub(r"\\(.)", r"\1", text[1:-1], flags=re.DOTALL)


def _bounds_text(formula: Formula) -> str:
    if formula.bounds is None:
        return ""
    first, last = formula.bounds
    return f"[{first}]" if formula.operator == "X" else f"[{first}:{last}]"


def _written(formula: Formula, symbol: str, texts: list[str]) -> str:
    parts = [
        f"({text})" if len(operand.operands) > 1 else text
        for operand, text in zip(formula.operands, texts, strict=True)
    ]
    if len(parts) == 1:
        return symbol + ("" if symbol == "!" else " ") + parts[0]
    return f" {symbol} ".join(parts) or symbol
