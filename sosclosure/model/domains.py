"""Choosing between two readings of text that is undefined somewhere.

The plain reading goes from left to right, and takes u**v only for a positive u. Its formulas are short.
The thorough one gives a value wherever there is one. Where the plain one has a value they agree, so it
stands in for the other wherever that is shown to lose nothing.
"""

from collections.abc import Callable
from typing import TypeVar

from sosclosure.algebra.exploring import is_empty, point_of
from sosclosure.algebra.facts import Facts
from sosclosure.algebra.sets import FALSE, TRUE, Formula, all_of, negate
from sosclosure.language.meaning import Reader
from sosclosure.language.partial import Parsed, where_defined
from sosclosure.model.scope import Scope

Value = TypeVar("Value")


def members(scope: Scope, read: Callable[[Reader], Parsed[Formula]]) -> tuple[Formula, Formula]:
    """Exactly the points at which a set is true, and those at which it is neither true nor false."""
    plain = read(scope.reader)
    if plain.defined == TRUE:
        return plain.value, FALSE
    thorough = read(scope.thorough_reader(ordered=False))
    lost = all_of([where_defined(thorough), negate(plain.defined)])
    if is_empty(lost):
        return where_defined(plain), negate(thorough.defined)
    thorough = read(scope.thorough_reader(ordered=False, hints=Facts().assume(lost)))
    return where_defined(thorough), negate(thorough.defined)


def along_runs(
    scope: Scope, read: Callable[[Reader], Parsed[Value]], initial: Formula, state: Formula
) -> Parsed[Value]:
    """A value that runs use. A proof shows that they stay where it is defined, so either reading is sound.

    The plain one is kept unless it is certain to get in the way.
    """
    plain = read(scope.reader)
    if plain.defined == TRUE or not scope.reader.narrowed_powers:
        return plain
    # A base that varies may well be positive along every run.
    suspect = any(
        not (base.variables and exponent.variables) for base, exponent in scope.reader.narrowed_powers
    )
    where = all_of([state, TRUE if suspect else initial, negate(plain.defined)])
    if (hints := Facts().assume(state)) is None or is_empty(where):
        return plain
    thorough = read(scope.thorough_reader(ordered=True, hints=hints))
    gained = all_of([where, thorough.defined])
    return thorough if (not is_empty(gained) if suspect else point_of(gained) is not None) else plain
