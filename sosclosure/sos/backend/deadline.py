"""Keeps a user's time limit, even inside a long step of exact arithmetic."""

from collections.abc import Callable
from importlib import import_module
from typing import TypeVar

from sosclosure.runtime.deadlines import finish_within

_Value = TypeVar("_Value")


def in_time(seconds: float | None, work: Callable[[], _Value]) -> _Value | None:
    """What `work` returns, or None if it overran. A little grace lets it stop by itself first."""
    if seconds is None:
        return work()
    # An import that is stopped halfway would leave cvxpy broken.
    import_module("sosclosure.sos.backend.interfaces")
    return finish_within(1.05 * max(0.0, seconds) + 0.2, work)
