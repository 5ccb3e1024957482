"""Sets as people write them."""

from collections.abc import Sequence

from sosclosure.algebra.expressions import Expr, constant, variable
from sosclosure.algebra.sets import TRUE, Atom, Formula, Or


def formula_text(formula: Formula) -> str:
    """The set, exactly, in the syntax of problem files."""
    if isinstance(formula, Atom):
        return _bounds_text([formula])
    if not formula.parts:
        return "0 == 0" if formula == TRUE else "0 == 1"
    if isinstance(formula, Or):
        texts = [formula_text(part) for part in formula.parts]
        return " or ".join(f"({text})" if " and " in text else text for text in texts)
    return " and ".join(
        _bounds_text([atom for atom in group if isinstance(atom, Atom)])
        if isinstance(group[0], Atom)
        else f"({formula_text(group[0])})"
        for group in chains(formula.parts)
    )


def _bounds_text(atoms: Sequence[Atom]) -> str:
    """One bound, or a lower and an upper bound on the same term."""
    term = sides(atoms[0])[0]
    ends = {is_lower: (bound, "" if a.strict else "=") for a in atoms for _, bound, is_lower in [sides(a)]}
    if len(ends) == 1:
        ((is_lower, (bound, equals)),) = ends.items()
        return f"{term} {'>' if is_lower else '<'}{equals} {bound}"
    (low, above), (high, below) = ends[True], ends[False]
    return f"{term} == {low}" if low == high and above and below else f"{low} <{above} {term} <{below} {high}"


def sides(atom: Atom) -> tuple[Expr, Expr, bool]:
    """(term, bound, is_lower) as people write them: pi on the right, and 1 before the highest power."""
    moving = {m: c for m, c in atom.term.terms.items() if any(variable(g).variables for g, _ in m)}
    left = Expr(moving) if moving else atom.term
    leading = left.terms[max(left.terms, key=lambda monomial: sum(power for _, power in monomial))]
    right = left - atom.term + constant(atom.bound)
    return left * (1 / leading), right * (1 / leading), atom.is_lower == (leading > 0)


def chains(parts: Sequence[Formula]) -> list[list[Formula]]:
    """The parts of a conjunction, with opposite bounds on one term in pairs."""
    groups: list[list[Formula]] = []
    waiting: dict[tuple[Expr, bool], list[Formula]] = {}
    for part in parts:
        group: list[Formula] = []
        if isinstance(part, Atom):
            term, _, is_lower = sides(part)
            group = waiting.pop((term, not is_lower), [])
            if not group:
                waiting[term, is_lower] = group
        if not group:
            groups.append(group)
        group.append(part)
    return groups
