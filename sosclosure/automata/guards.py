"""Guards: Boolean conditions on one letter, in disjunctive normal form."""

from collections.abc import Container

from sosclosure.automata.formula import name_text

Cube = tuple[tuple[str, bool], ...]
"""A conjunction of literals (proposition, value), sorted by name."""

Guard = tuple[Cube, ...]
"""A disjunction of cubes. `()` is false and `((),)` is true."""


def guard_holds(guard: Guard, letter: Container[str]) -> bool:
    """Whether a guard allows the letter in which exactly the given propositions are true."""
    return any(all((name in letter) == value for name, value in cube) for cube in guard)


def guard_text(guard: Guard) -> str:
    """A guard as text that `Automaton` reads back, such as "a & !b | c"."""
    cubes = (" & ".join(("" if value else "!") + name_text(name) for name, value in cube) for cube in guard)
    return " | ".join(cube or "true" for cube in cubes) or "false"
