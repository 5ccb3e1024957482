"""Moves a rational point a little, so that it meets linear equations exactly."""

from collections import deque

import numpy as np
import scipy.linalg
from flint import fmpq, fmpq_mat, nmod_mat

from sosclosure.sos.exact.rational_sdp import Sdp
from sosclosure.sos.lowering.identity import floats
from sosclosure.sos.lowering.monomials import combine

_MAX_DENSE_ROWS = 1200
_PRIME = 2**61 - 1


class Projection:
    """An equation with a variable of its own is repaired by that variable. The others are solved together."""

    def __init__(self, sdp: Sdp) -> None:
        self._sdp = sdp
        users: list[list[int]] = [[] for _ in range(sdp.height)]
        for k, column in enumerate(sdp.columns):
            for row in column:
                users[row].append(k)
        counts = [len(column) for column in sdp.columns]
        remaining = set(range(sdp.height))
        queue = deque(k for k, count in enumerate(counts) if count == 1)
        self._peeled: list[tuple[int, int]] = []
        while queue:
            k = queue.popleft()
            column = sdp.columns[k]
            row = next((row for row in column if row in remaining), -1)
            # A small pivot would turn a small residual into a large move.
            if row < 0 or 2 * abs(column[row]) < max(1, *map(abs, column.values())):
                continue
            remaining.remove(row)
            self._peeled.append((row, k))
            for user in users[row]:
                counts[user] -= 1
                if counts[user] == 1:
                    queue.append(user)
        self._rows = sorted(row for row in remaining if users[row])
        self._columns = [k for k, count in enumerate(counts) if count]
        self._square: fmpq_mat | None = None
        if 0 < len(self._rows) <= _MAX_DENSE_ROWS:
            self._choose_pivots()

    def _choose_pivots(self) -> None:
        """Floats order the columns by how well they condition the system; a prime finds its rank."""
        columns, place = self._sdp.columns, {row: i for i, row in enumerate(self._rows)}
        rough = np.zeros((len(place), len(self._columns)))
        for j, k in enumerate(self._columns):
            mine = [row for row in columns[k] if row in place]
            rough[[place[row] for row in mine], j] = floats([columns[k][row] for row in mine])
        order = scipy.linalg.qr(rough, mode="r", pivoting=True)[1][: 4 * len(place)]
        chosen = [self._columns[j] for j in order]
        modular = nmod_mat(len(place), len(chosen), _PRIME)
        for j, k in enumerate(chosen):
            for row, value in columns[k].items():
                if row in place and value.q % _PRIME:
                    modular[place[row], j] = int(value.p) * pow(int(value.q), -1, _PRIME)
        self._columns = [chosen[j] for j in _pivots(modular)]
        self._rows = [self._rows[i] for i in _pivots(modular.transpose())]
        entries = [columns[k].get(row, 0) for row in self._rows for k in self._columns]
        self._square = fmpq_mat(len(self._rows), len(self._columns), entries)

    def __call__(self, start: list[fmpq]) -> list[fmpq] | None:
        """A solution near `start`, or None if there is none."""
        columns, x = self._sdp.columns, list(start)
        excess = combine([(fmpq(-1), self._sdp.rhs), *zip(x, columns, strict=True)])

        def lower(k: int, amount: fmpq) -> None:
            x[k] -= amount
            for row, value in columns[k].items():
                excess[row] = excess.get(row, 0) - amount * value

        if self._square is not None:
            moves = self._square.solve(
                fmpq_mat(len(self._rows), 1, [excess.get(row, 0) for row in self._rows])
            )
            for k, move in zip(self._columns, moves.entries(), strict=True):
                lower(k, move)
        for row, k in reversed(self._peeled):
            if excess.get(row):
                lower(k, excess[row] / columns[k][row])
        return None if any(excess.values()) else x


def _pivots(matrix: nmod_mat) -> list[int]:
    echelon, rank = matrix.rref()
    pivots, column = [], 0
    for row in range(rank):
        while not echelon[row, column]:
            column += 1
        pivots.append(column)
    return pivots
