"""Formulas in negation normal form, simplified and shared.

Part of the frozen construction "ltl-1": see docs/automata.md before changing anything.
"""

from functools import reduce
from typing import NamedTuple

from sosclosure.automata.bdd import FALSE, TRUE, Diagrams
from sosclosure.automata.formula import Formula

_DUAL = {"&": "|", "|": "&", "U": "R", "R": "U", "W": "M", "M": "W", "F": "G", "G": "F", "X": "X"}


class Term(NamedTuple):
    """One of `& | X F G U R W M` applied to earlier terms, or "now": a guard on the current letter.

    F[0:k] a is "within", and G[0:k] a is "throughout". Their operands are a, and the term for k - 1.
    "later" is X without its laws, which would recurse once for each step of X[n].
    """

    operator: str
    operands: tuple[int, ...]
    guard: int
    eventual: bool  # Equivalent to F of itself.
    lasting: bool  # Equivalent to G of itself.


class Terms:
    """A table of terms, numbered as they are made. FALSE and TRUE number the two constants."""

    def __init__(self, diagrams: Diagrams) -> None:
        self._diagrams = diagrams
        self._terms: list[Term] = []
        self._numbers: dict[Term, int] = {}
        self._converted: dict[tuple[int, bool], int] = {}
        # For each bounded operator and operand, its terms as the bits of an integer: the higher, the longer.
        self.families: dict[tuple[str, int], int] = {}
        self._now(FALSE)
        self._now(TRUE)

    def __getitem__(self, number: int) -> Term:
        return self._terms[number]

    def convert(self, formula: Formula, positive: bool) -> int:
        """The term for a formula, or for its negation."""
        # Remembered because <-> and xor need each operand both ways.
        key = (id(formula), positive)
        if key not in self._converted:
            self._converted[key] = self._convert(formula, positive)
        return self._converted[key]

    def _convert(self, formula: Formula, positive: bool) -> int:
        operator, operands = formula.operator, formula.operands
        if operator == "label":
            return self._now(self._diagrams.literal(formula.name, positive))
        if not operands:
            return TRUE if (operator == "true") == positive else FALSE
        if operator == "!":
            return self.convert(operands[0], not positive)
        if operator == "->":
            parts = [self.convert(operands[0], not positive), self.convert(operands[1], positive)]
            return self._junction("|" if positive else "&", parts)
        if operator in ("<->", "xor"):
            same = (operator == "<->") == positive
            if_true = [self.convert(operands[0], True), self.convert(operands[1], same)]
            if_false = [self.convert(operands[0], False), self.convert(operands[1], not same)]
            return self._junction("|", [self._junction("&", if_true), self._junction("&", if_false)])
        parts = [self.convert(operand, positive) for operand in operands]
        operator = operator if positive else _DUAL[operator]
        if formula.bounds:
            return self._bounded(operator, parts[0], *formula.bounds)
        if operator in ("&", "|"):
            return self._junction(operator, parts)
        return self._unary(operator, *parts) if len(parts) == 1 else self._binary(operator, *parts)

    def _number(self, term: Term) -> int:
        self._diagrams.budget.spend(5 + len(term.operands))
        if term not in self._numbers:
            self._numbers[term] = len(self._terms)
            self._terms.append(term)
        return self._numbers[term]

    def _now(self, guard: int) -> int:
        constant = guard in (FALSE, TRUE)
        return self._number(Term("now", (), guard, constant, constant))

    def _apply(self, operator: str, *operands: int) -> int:
        eventual = operator == "F" or all(self[operand].eventual for operand in operands)
        lasting = operator == "G" or all(self[operand].lasting for operand in operands)
        return self._number(Term(operator, operands, TRUE, eventual, lasting))

    def _absorbs(self, operator: str, number: int) -> bool:
        """Whether putting X, F or G in front of a term leaves its meaning alone."""
        term = self[number]
        return (term.eventual or operator == "G") and (term.lasting or operator == "F")

    def _unary(self, operator: str, operand: int) -> int:
        inner = self[operand]
        if self._absorbs(operator, operand):
            return operand
        if operator != "X" and inner.operator == "X":  # F X a = X F a, and likewise G
            return self._unary("X", self._unary(operator, inner.operands[0]))
        if (operator, inner.operator) in (("F", "U"), ("G", "R")):  # F(a U b) = F b, and its dual
            return self._unary(operator, inner.operands[1])
        return self._apply(operator, operand)

    def _bounded(self, operator: str, operand: int, first: int, last: int) -> int:
        if self._absorbs("X", operand):
            return operand
        term, kind = operand, "within" if operator == "F" else "throughout"
        for _ in range(last - first):
            term = self._apply(kind, operand, term)
            self.families[kind, operand] = self.families.get((kind, operand), 0) | 1 << term
        for _ in range(first):
            term = self._apply("later", term)
        return term

    def _binary(self, operator: str, left: int, right: int) -> int:
        # The comments give the laws for U and W. Those for R and M are their duals.
        always, never, unary = (TRUE, FALSE, "F") if operator in "UW" else (FALSE, TRUE, "G")
        if left in (never, right) or right == always:  # false U b = b U b = b, and a U true = true
            return right
        if operator in "UR":
            if left == always or self._absorbs(unary, right):  # true U b = F b = a U F b
                return self._unary(unary, right)
        elif left == always:  # true W b = true
            return left
        elif right == never:  # a W false = G a
            return self._unary(_DUAL[unary], left)
        return self._apply(operator, left, right)

    def _junction(self, operator: str, operands: list[int]) -> int:
        # The comments give the laws for |. Those for & are their duals.
        neutral, spreads = (FALSE, "F") if operator == "|" else (TRUE, "G")
        flat = {
            part
            for operand in operands
            for part in (self[operand].operands if self[operand].operator == operator else (operand,))
        }
        guards: list[int] = []
        parts: list[int] = []
        groups: dict[str, list[int]] = {}
        for part in sorted(flat):
            term = self[part]
            if term.operator == "now":
                guards.append(term.guard)
            elif term.operator in ("X", spreads):  # X a | X b = X(a | b), and F a | F b = F(a | b)
                groups.setdefault(term.operator, []).append(term.operands[0])
            elif term.operator == _DUAL[spreads] and self._absorbs(spreads, term.operands[0]):
                groups.setdefault(term.operator, []).append(term.operands[0])  # GFa | GFb = G(Fa | Fb)
            else:
                parts.append(part)
        join = self._diagrams.either if operator == "|" else self._diagrams.both
        parts.append(self._now(reduce(join, guards, neutral)))
        for unary in sorted(groups, reverse=True):
            group = groups[unary]
            if unary == "F" and operator == "|":  # F a | GFb = F(a | GFb), which needs one state less
                group += [part for part in parts if part != neutral and self[part].eventual]
                parts = [part for part in parts if not self[part].eventual]
            parts.append(self._unary(unary, self._junction(operator, group) if group[1:] else group[0]))
        parts = sorted(set(parts) - {neutral})
        if 1 - neutral in parts:
            return 1 - neutral
        if len(parts) > 1:
            return self._apply(operator, *parts)
        return parts[0] if parts else neutral
