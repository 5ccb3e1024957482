"""A set in LaTeX as the user wrote it, with nothing multiplied out."""

import re
from collections.abc import Sequence

from sosclosure.display.escaping import latex_name
from sosclosure.language.syntax import Node
from sosclosure.language.unparsing import Notation, tree_text

_LONGEST = 400
_LONGEST_NUMBER = 12
_LINE = 110
_OPERATORS = {"*": r"\cdot", "<": r"\lt", "<=": r"\le", "==": "=", "!=": r"\ne", ">=": r"\ge", ">": r"\gt"}
_OPERATORS |= {"and": r"\;\wedge\;", "or": r"\;\vee\;", "not": r"\neg"}


def written_latex(tree: Node | None) -> list[str] | None:
    """The lines of a set, or None if it is better abridged and rounded."""
    text = tree and tree_text(tree, _Typeset())
    if not text or len(text) > _LONGEST or re.search(rf"[\d.]{{{_LONGEST_NUMBER},}}", text):
        return None
    lines = [""]
    for piece in re.split(r"(?=\\;\\(?:wedge|vee))", text):
        # A line can break only outside all brackets.
        closed = lines[-1].count(r"\left") == lines[-1].count(r"\right")
        if lines[-1] and closed and len(lines[-1] + piece) > _LINE:
            lines.append("")
        lines[-1] += piece
    return lines


class _Typeset(Notation):
    def name(self, text: str) -> str:
        return r"\pi" if text == "pi" else latex_name(text)

    def number(self, text: str) -> str:
        digits, _, exponent = text.lower().replace("_", "").partition("e")
        return rf"\left({digits} \cdot 10^{{{exponent}}}\right)" if exponent else digits

    def operator(self, kind: str) -> str:
        return "/" if kind == "/" else f" {_OPERATORS[kind]} "

    def brackets(self, text: str) -> str:
        return rf"\left({text}\right)"

    def power(self, base: str, exponent: str, is_atom: bool) -> str:
        return f"{{{base}}}^{{{exponent}}}"

    def call(self, name: str, arguments: Sequence[str]) -> str:
        inside = ", ".join(arguments)
        special = {"abs": rf"\left|{inside}\right|", "sqrt": rf"\sqrt{{{inside}}}"}
        return (
            special.get(name) or rf"\operatorname{{{re.sub('[^a-z0-9]', '', name)}}}{self.brackets(inside)}"
        )

    def branch(self, condition: str, then: str, otherwise: str) -> str:
        return rf"{then} \text{{ if }} {condition} \text{{ else }} {otherwise}"
