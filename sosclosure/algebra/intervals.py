"""Closed intervals with rational ends, and boxes of them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from flint import fmpq

from sosclosure.algebra.expressions import variable
from sosclosure.algebra.rationals import ONE, ZERO, power_of_two_below, round_down, round_up, to_float
from sosclosure.algebra.sets import Atom, Formula, all_of

_LONGEST_POWER_BITS = 400_000


class Interval(NamedTuple):
    """The reals from `low` to `high`. None is an infinite end."""

    low: fmpq | None
    high: fmpq | None

    @property
    def is_bounded(self) -> bool:
        return self.low is not None and self.high is not None

    @property
    def is_empty(self) -> bool:
        return self.low is not None and self.high is not None and self.low > self.high

    @property
    def is_point(self) -> bool:
        return self.low is not None and self.low == self.high

    @property
    def ends(self) -> tuple[fmpq, fmpq]:
        if self.low is None or self.high is None:
            raise ValueError("the interval is unbounded")
        return self.low, self.high

    @property
    def middle(self) -> fmpq:
        low, high = self.ends
        return (low + high) / 2

    @property
    def radius(self) -> fmpq:
        low, high = self.ends
        return (high - low) / 2

    @property
    def magnitude(self) -> fmpq:
        low, high = self.ends
        return max(-low, high)

    @property
    def floats(self) -> tuple[float, float]:
        return (
            float("-inf") if self.low is None else to_float(self.low),
            float("inf") if self.high is None else to_float(self.high),
        )

    def at_least(self, value: fmpq | int, strict: bool = False) -> bool:
        return self.low is not None and (self.low > value if strict else self.low >= value)

    def at_most(self, value: fmpq | int, strict: bool = False) -> bool:
        return self.high is not None and (self.high < value if strict else self.high <= value)

    def contains(self, other: Interval) -> bool:
        return (self.low is None or other.at_least(self.low)) and (
            self.high is None or other.at_most(self.high)
        )

    def meet(self, other: Interval) -> Interval:
        """The intersection, which may be empty."""
        low = self.low if other.low is None or self.at_least(other.low) else other.low
        high = self.high if other.high is None or self.at_most(other.high) else other.high
        return self if low is self.low and high is self.high else Interval(low, high)

    def join(self, other: Interval) -> Interval:
        """The least interval around both."""
        return Interval(
            None if self.low is None or other.low is None else min(self.low, other.low),
            None if self.high is None or other.high is None else max(self.high, other.high),
        )

    def plus(self, other: Interval) -> Interval:
        return Interval(
            None if self.low is None or other.low is None else self.low + other.low,
            None if self.high is None or other.high is None else self.high + other.high,
        )

    def scaled(self, factor: fmpq | int) -> Interval:
        if not factor:
            return point(ZERO)
        low = None if self.low is None else self.low * factor
        high = None if self.high is None else self.high * factor
        return Interval(low, high) if factor > 0 else Interval(high, low)

    def times(self, other: Interval) -> Interval:
        low, high = self
        if low is not None and high is not None:
            if low is high:
                return other.scaled(low)
            if other.low is None or other.high is None:
                return other.scaled(low).join(other.scaled(high))
            corners = low * other.low, low * other.high, high * other.low, high * other.high
            return Interval(min(corners), max(corners))
        if other.is_bounded:
            return other.times(self)
        if self.at_most(0):
            return self.scaled(-1).times(other).scaled(-1)
        if other.at_most(0):
            return other.times(self)
        if self.low is not None and other.low is not None and self.low >= 0 and other.low >= 0:
            return Interval(self.low * other.low, None)
        return REALS

    def absolute(self) -> Interval:
        if self.at_least(0):
            return self
        if self.at_most(0):
            return self.scaled(-1)
        return Interval(ZERO, self.magnitude if self.is_bounded else None)

    def power(self, exponent: int) -> Interval:
        """A positive whole power."""
        low, high = self if exponent % 2 else self.absolute()
        return Interval(
            None if low is None else _power(low, exponent).low,
            None if high is None else _power(high, exponent).high,
        )

    def shortened(self, bits: int = 64) -> Interval:
        """Long ends rounded outwards, to about `bits` significant bits."""
        low, high = self
        if low is not None and low.height_bits() > 2 * bits:
            low = round_down(low, power_of_two_below(abs(low)) / 2**bits)
        if high is not None and high.height_bits() > 2 * bits:
            high = round_up(high, power_of_two_below(abs(high)) / 2**bits)
        return Interval(low, high)


def _power(base: fmpq, exponent: int) -> Interval:
    """The power or, if it has too many digits to write down, the side of 0 and 1 that it is on."""
    if base.height_bits() * exponent <= _LONGEST_POWER_BITS:
        return point(base**exponent)
    sizes = Interval(ONE, None) if abs(base) >= 1 else Interval(ZERO, ONE)
    return sizes.scaled(-1) if base < 0 and exponent % 2 else sizes


def point(value: fmpq) -> Interval:
    return Interval(value, value)


REALS = Interval(None, None)
UNIT = Interval(-ONE, ONE)

# A variable that a box does not mention is free.
Box = Mapping[str, Interval]


def box_formula(box: Box) -> Formula:
    return all_of(
        Atom(variable(name), end, is_lower, False)
        for name, interval in box.items()
        for end, is_lower in zip(interval, (True, False), strict=True)
        if end is not None
    )


def hull(first: Box, second: Box) -> dict[str, Interval]:
    return {name: interval.join(second.get(name, REALS)) for name, interval in first.items()}


def box_contains(outer: Box, inner: Box) -> bool:
    return all(interval.contains(inner.get(name, REALS)) for name, interval in outer.items())


def box_without(piece: dict[str, Interval], other: Box) -> list[dict[str, Interval]]:
    """Closed boxes that cover what is left of one box when another, on its variables, is removed."""
    for name, side in other.items():
        shared = piece[name].meet(side)
        if shared.is_empty or (shared.is_point and not piece[name].is_point):
            return [piece]
    parts = []
    for name, side in other.items():
        own = piece[name]
        if side.low is not None and not own.at_least(side.low):
            parts.append(piece | {name: Interval(own.low, side.low)})
        if side.high is not None and not own.at_most(side.high):
            parts.append(piece | {name: Interval(side.high, own.high)})
        piece = piece | {name: own.meet(side)}
    return parts
