"""How large a program is, and what solving it is likely to take."""

from collections.abc import Sequence
from dataclasses import dataclass

# Clarabel factors a dense matrix with one row for each entry of a block; SCS only diagonalises blocks.
_FIRST_ORDER_ABOVE = 1.0


@dataclass(frozen=True)
class Size:
    """`cost` is a rough estimate of the seconds a solve takes, and `memory` of its bytes."""

    scalars: int
    equations: int
    blocks: int
    largest_block: int
    cost: float
    memory: float

    def __str__(self) -> str:
        return (
            f"{self.scalars:,} scalars, {self.equations:,} equations and {self.blocks:,} blocks, "
            f"the largest of order {self.largest_block:,}"
        )


def _entries(order: int) -> float:
    return min(order, 10**30) * (min(order, 10**30) + 1) / 2


def interior_cost(orders: Sequence[int]) -> float:
    return 5e-4 + sum(4e-5 * t + 6e-7 * t**2 + 3e-10 * t**3 for t in map(_entries, orders))


def interior_memory(orders: Sequence[int]) -> float:
    return sum(2000 * t + 60 * t**2 for t in map(_entries, orders))


def prefers_first_order(orders: Sequence[int]) -> bool:
    return max(orders, default=0) > 30 and interior_cost(orders) > _FIRST_ORDER_ABOVE


def size_of(free: int, orders: Sequence[int], equations: int) -> Size:
    entries = sum(map(_entries, orders))
    cost, memory = interior_cost(orders), interior_memory(orders)
    if prefers_first_order(orders):
        cost = min(cost, _FIRST_ORDER_ABOVE + sum(1e-3 * t + 1e-5 * t**1.5 for t in map(_entries, orders)))
        memory = 2000 * entries
    scalars = free + sum(order * (order + 1) // 2 for order in orders)
    return Size(scalars, equations, len(orders), max(orders, default=0), cost, memory)
