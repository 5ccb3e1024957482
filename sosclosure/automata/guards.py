"""Evaluating and writing guards, the Boolean conditions on one letter."""

from collections.abc import Container

from sosclosure.automata.bdd import Guard
from sosclosure.automata.formula import name_text


def guard_holds(guard: Guard, letter: Container[str]) -> bool:
    """Whether a guard allows the letter in which exactly the given propositions are true."""
    return any(all((name in letter) == value for name, value in cube) for cube in guard)


def guard_text(guard: Guard) -> str:
    """A guard as text that `Automaton` reads back, such as "a & !b | c"."""
    cubes = (" & ".join(("" if value else "!") + name_text(name) for name, value in cube) for cube in guard)
    return " | ".join(cube or "true" for cube in cubes) or "false"
