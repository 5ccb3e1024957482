"""Exact rationals, and ways to keep them short."""

import math
from fractions import Fraction

from flint import fmpq, fmpz

ZERO = fmpq(0)
ONE = fmpq(1)


def rational(value: int | float | Fraction | fmpq) -> fmpq:
    """The exact value of a number. For a float that is its binary value."""
    if isinstance(value, float):
        return fmpq(*value.as_integer_ratio())
    if isinstance(value, Fraction):
        return fmpq(value.numerator, value.denominator)
    return fmpq(value)


def as_fraction(value: fmpq) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def to_float(value: fmpq) -> float:
    """The nearest float, or an infinity."""
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def power_of_two_below(value: fmpq) -> fmpq:
    """A power of two between a quarter of a positive value and the value."""
    return fmpq(2) ** (value.p.bit_length() - value.q.bit_length() - 1)


def round_down(value: fmpq, step: fmpq) -> fmpq:
    return (value / step).floor() * step


def round_up(value: fmpq, step: fmpq) -> fmpq:
    return (value / step).ceil() * step


def round_nearest(value: float | fmpq, step: fmpq) -> fmpq:
    return round_down(rational(value) + step / 2, step)


def simplest_between(low: fmpq, high: fmpq) -> fmpq:
    """The rational with the least denominator in [low, high]."""
    if low <= 0 <= high:
        return ZERO
    if high < 0:
        return -simplest_between(-high, -low)
    wholes: list[fmpz] = []
    while low.ceil() > high:
        wholes.append(low.floor())
        low, high = 1 / (high - wholes[-1]), 1 / (low - wholes[-1])
    value = fmpq(low.ceil())
    for whole in reversed(wholes):
        value = whole + 1 / value
    return value


def number_text(value: fmpq) -> str:
    """The exact value: a decimal where a short one exists, otherwise a fraction."""
    for places in range(25):
        scaled = value * fmpz(10) ** places
        if scaled.q == 1:
            digits = str(abs(scaled.p)).rjust(places + 1, "0")
            decimal = f"{digits[:-places]}.{digits[-places:]}" if places else digits
            return f"-{decimal}" if value < 0 else decimal
    return str(value)
