"""Forms the Schur complement trace(A_i X A_j Z^-1), using that each A_i has few rows that are not zero."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sosclosure.sos.backend.arithmetic import Floats

# Entries in the products of one chunk, which should stay in the processor's cache.
_CHUNK = 1 << 17
_LEAST_WIDTH = 16


class Entries(NamedTuple):
    """Entry (i, j) of the matrix of one equation in one block. Both triangles are listed."""

    equation: np.ndarray
    block: np.ndarray
    i: np.ndarray
    j: np.ndarray
    value: np.ndarray


class _Chunk(NamedTuple):
    """For some equations of every block: how to get X A Z^-1 + its transpose, and where its traces go."""

    shape: tuple[int, int, int]
    factors: Any
    needed: np.ndarray
    traces: Any
    targets: np.ndarray


def _ranks(groups: np.ndarray) -> np.ndarray:
    """The place of each member within its group. The groups are sorted."""
    return np.arange(len(groups)) - np.searchsorted(groups, groups)


class Complement:
    """The part that blocks of one order add to a system with `side` rows.

    Each block numbers its own equations, in slots, from the fullest matrix to the emptiest.
    """

    def __init__(self, numbers: Floats, entries: Entries, order: int, copies: int, side: int) -> None:
        self._numbers, self._order, self._copies, self._side = numbers, order, copies, side
        self._entries = entries
        lines, line = np.unique(
            (entries.block * side + entries.equation) * order + entries.i, return_inverse=True
        )
        pairs, pair, heights = np.unique(lines // order, return_inverse=True, return_counts=True)
        ranked = np.lexsort((-heights, pairs // side))
        slots = np.empty(len(pairs), int)
        slots[ranked] = _ranks(pairs[ranked] // side)
        self._slot, self._line = slots[pair[line]], _ranks(pair)[line]
        self._equations = np.zeros((copies, slots.max(initial=-1) + 1), int)
        self._equations[pairs // side, slots] = pairs % side
        tallest = np.zeros(self._equations.shape[1], int)
        np.maximum.at(tallest, slots, heights)
        self._chunks = [self._chunk(first, last, tallest[first]) for first, last in self._spans(len(tallest))]

    def _spans(self, slots: int) -> Iterator[tuple[int, int]]:
        width = max(_LEAST_WIDTH, _CHUNK // (self._copies * self._order**2))
        width = width if self._numbers.epsilon > 1e-20 else _LEAST_WIDTH // 2
        return ((first, min(first + width, slots)) for first in range(0, slots, width))

    def _chunk(self, first: int, last: int, height: int) -> _Chunk:
        n, copies, width, sparse = self._order, self._copies, last - first, self._numbers.sparse
        _, block, i, j, value = self._entries
        # The lines of A Z^-1 that are not zero, then the same lines of X in reverse.
        mine = np.flatnonzero((self._slot >= first) & (self._slot < last))
        start, line = (block[mine] * width + self._slot[mine] - first) * 2 * height, self._line[mine]
        mirrored, once = np.unique(start + 2 * height - 1 - line, return_index=True)
        factors = sparse(
            np.concatenate([value[mine], self._numbers.array(np.ones(len(once)))]),
            np.concatenate([start + line, mirrored]),
            np.concatenate([(copies + block[mine]) * n + j[mine], (block * n + i)[mine[once]]]),
            (copies * width * 2 * height, 2 * copies * n),
        )
        # By symmetry, only the slots from `first` on are paired with these, and only one triangle is read.
        later, rest = np.flatnonzero((self._slot >= first) & (i >= j)), self._equations[:, first:]
        needed, place = np.unique(i[later] * n + j[later], return_inverse=True)
        traces = sparse(
            value[later] * np.where(i[later] == j[later], 0.5, 1.0),
            block[later] * rest.shape[1] + self._slot[later] - first,
            block[later] * len(needed) + place,
            (rest.size, copies * len(needed)),
        )
        ours, theirs = rest[:, None, :width], rest[:, :, None]
        targets = np.maximum(ours, theirs) * self._side + np.minimum(ours, theirs)
        targets[:, *np.triu_indices(width, 1)] = self._side**2
        return _Chunk((copies * width, 2 * height, n), factors, needed, traces, targets.ravel())

    def add(self, total: np.ndarray, xs: np.ndarray, z_inverses: np.ndarray) -> None:
        """Adds to the lower triangle of a flattened matrix. One more entry at its end takes the waste."""
        times, n = self._numbers.times, self._order
        stacked = np.concatenate([xs, z_inverses]).reshape(-1, n)
        for shape, factors, needed, traces, targets in self._chunks:
            lines = times(factors, stacked).reshape(shape)
            products = times(lines.transpose(0, 2, 1), lines[:, ::-1].copy())
            columns = products.reshape(self._copies, -1, n * n).transpose(0, 2, 1)[:, needed]
            np.add.at(total, targets, times(traces, columns.reshape(-1, columns.shape[2])).ravel())
