"""A primal-dual interior-point method on the Schur complement (HKM direction, Mehrotra's corrector).

It fills two gaps that the free solvers on PyPI leave. Its work follows the number of equations, so it is
accurate on blocks too large for Clarabel, and it runs in multiple precision. It does not detect
infeasibility: such programs end as "failed".
"""

import time
from collections.abc import Sequence
from contextlib import suppress
from math import inf, log10
from typing import Any, NamedTuple

import numpy as np

from sosclosure.sos.backend.arithmetic import Floats
from sosclosure.sos.backend.conic import triangle

_CHUNK = 1 << 19


class Data(NamedTuple):
    """Maximise objective . x subject to A x = rhs, with A given by its nonzero entries.

    x holds the free scalars, one for each entry of `objective`, then the lower triangle of each block.
    `costs` continues the objective over those triangles.
    """

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    rhs: np.ndarray
    objective: np.ndarray
    orders: Sequence[int]
    costs: np.ndarray | None = None


class Iterate(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    error: float


class _Block:
    """The symmetric matrices A_i of one block, for the equations i that it occurs in."""

    def __init__(self, numbers: Floats, data: Data, start: int, order: int) -> None:
        self.numbers, self.order = numbers, order
        low, high, _ = triangle(order)
        self.cost = np.zeros((order, order))
        if data.costs is not None:
            self.cost[low, high] = data.costs[start - len(data.objective) :][: len(low)] / 2
            self.cost += self.cost.T
        mine = (data.columns >= start) & (data.columns < start + len(low))
        self.rows, local = np.unique(data.rows[mine], return_inverse=True)
        i, j = low[data.columns[mine] - start], high[data.columns[mine] - start]
        values, off = data.values[mine], i != j
        values[off] /= 2
        local, values = np.r_[local, local[off]], np.concatenate([values, values[off]])
        i, j = np.r_[i, j[off]], np.r_[j, i[off]]
        height = len(self.rows)
        self.flat = numbers.sparse(values, local, i * order + j, (height, order**2))
        self.transposed = numbers.sparse(values, i * order + j, local, (order**2, height))
        self.stacks = []
        for first in range(0, height, step := max(1, _CHUNK // order**2)):
            part = (local >= first) & (local < first + step)
            shape = (min(step, height - first) * order, order)
            self.stacks.append(
                numbers.sparse(values[part], (local[part] - first) * order + i[part], j[part], shape)
            )

    def apply(self, matrix: np.ndarray) -> np.ndarray:
        return self.numbers.times(self.flat, matrix.reshape(-1, 1))

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return self.numbers.times(self.transposed, y[self.rows]).reshape(self.order, self.order)

    def add_schur(self, total: np.ndarray, x: np.ndarray, z_inverse: np.ndarray) -> None:
        """Adds trace(A_i Z^-1 A_j X) to entry (i, j)."""
        times, n, parts = self.numbers.times, self.order, []
        for stack in self.stacks:
            half = times(stack, z_inverse).reshape(-1, n, n).transpose(0, 2, 1).reshape(-1, n)
            parts.append(times(self.flat, times(half, x).reshape(-1, n * n).T))
        if parts:
            total[np.ix_(self.rows, self.rows)] += np.hstack(parts)


class _Method:
    def __init__(self, data: Data, numbers: Floats, size: float) -> None:
        self.numbers = numbers
        self.height, start = len(data.rhs), len(data.objective)
        self.rhs = np.concatenate([data.rhs, data.objective])[:, None]
        # The equations and the free scalars make one symmetric system, in (y, -u).
        self.border = numbers.array(np.zeros((len(self.rhs),) * 2))
        free = data.columns < start
        rows, columns = data.rows[free], self.height + data.columns[free]
        self.border[rows, columns] = self.border[columns, rows] = data.values[free]
        self.coupling = numbers.sparse(
            np.concatenate([data.values[free]] * 2),
            np.r_[rows, columns],
            np.r_[columns, rows],
            self.border.shape,
        )
        self.blocks = []
        for order in data.orders:
            self.blocks.append(_Block(numbers, data, start, order))
            start += order * (order + 1) // 2
        self.xs = [numbers.array(size * np.eye(order)) for order in data.orders]
        self.zs = [numbers.array(size * np.eye(order)) for order in data.orders]
        self.w = numbers.array(np.zeros(self.rhs.shape))

    def defect(self, xs: Sequence[np.ndarray], w: np.ndarray) -> np.ndarray:
        """A(X) + F u - rhs, then objective - F' y."""
        total = -self.numbers.times(self.coupling, w)
        total[: self.height] -= self.rhs[: self.height]
        total[self.height :] += self.rhs[self.height :]
        for block, x in zip(self.blocks, xs, strict=True):
            total[block.rows] += block.apply(x)
        return total

    def measure(self) -> Iterate:
        self.slacks = [
            block.adjoint(self.w) - block.cost - z for block, z in zip(self.blocks, self.zs, strict=True)
        ]
        products = self.rhs * self.w
        dual, primal = products[: self.height].sum(), -products[self.height :].sum()
        primal += _inner([block.cost for block in self.blocks], self.xs)
        gap = max(abs(float(dual - primal)), _inner(self.xs, self.zs)) / (1 + abs(float(primal)))
        error = max(gap, _largest(self.defect(self.xs, self.w)), *map(_largest, self.slacks))
        triangles = [x[triangle(len(x))[:2]] for x in self.xs]
        return Iterate(
            np.concatenate([-self.w[self.height :, 0], *triangles]), self.w[: self.height, 0], error
        )

    def step(self) -> None:
        numbers, times = self.numbers, self.numbers.times
        x_roots = [numbers.inverse_factor(x) for x in self.xs]
        z_roots = [numbers.inverse_factor(z) for z in self.zs]
        inverses = [times(root.T, root) for root in z_roots]
        system = self.border.copy()
        for block, x, inverse in zip(self.blocks, self.xs, inverses, strict=True):
            block.add_schur(system, x, inverse)
        # Equations and free scalars may be linearly dependent.
        diagonal = np.diag_indices(len(system))
        shift = np.where(diagonal[0] < self.height, 1.0, -1.0) * numbers.epsilon**0.9
        system[diagonal] += system[diagonal] * (4 * numbers.epsilon) + shift
        solve = numbers.solver(numbers.tidy(system))

        def direction(targets: Sequence[Any], passes: int) -> tuple[list, list, np.ndarray]:
            dw, dzs = 0 * self.w, self.slacks
            new = [
                t - times(times(x, dz), v)
                for t, x, dz, v in zip(targets, self.xs, dzs, inverses, strict=True)
            ]
            for _ in range(passes):
                change = solve(numbers.tidy(self.defect(new, self.w + dw)))
                moves = [block.adjoint(change) for block in self.blocks]
                dw, dzs = dw + change, [dz + move for dz, move in zip(dzs, moves, strict=True)]
                new = [
                    n - times(times(x, m), v)
                    for n, x, m, v in zip(new, self.xs, moves, inverses, strict=True)
                ]
            return [(n + n.T) / 2 - x for n, x in zip(new, self.xs, strict=True)], dzs, dw

        dxs, dzs, _ = direction([0] * len(self.blocks), 1)
        primal, dual = min(1, self.reach(x_roots, dxs)), min(1, self.reach(z_roots, dzs))
        gap = _inner(self.xs, self.zs)
        ratio = max(0.0, _inner(self.moved(self.xs, dxs, primal), self.moved(self.zs, dzs, dual)) / gap)
        shortest = min(primal, dual)
        centre = min(1.0, max(0.02, ratio ** max(1, 3 * shortest**2))) * gap / sum(map(len, self.xs))
        targets = [v * centre - times(times(dx, dz), v) for dx, dz, v in zip(dxs, dzs, inverses, strict=True)]
        dxs, dzs, dw = direction(targets, 3 if numbers.epsilon > 1e-20 else 1)
        caution = 0.85 + 0.13 * shortest
        primal, dual = min(1, caution * self.reach(x_roots, dxs)), min(1, caution * self.reach(z_roots, dzs))
        self.xs, self.zs = self.moved(self.xs, dxs, primal), self.moved(self.zs, dzs, dual)
        self.w = numbers.tidy(self.w + dw * np.where(diagonal[0] < self.height, dual, primal)[:, None])

    def moved(
        self, points: Sequence[np.ndarray], moves: Sequence[np.ndarray], length: float
    ) -> list[np.ndarray]:
        return [self.numbers.tidy(point + move * length) for point, move in zip(points, moves, strict=True)]

    def reach(self, roots: Sequence[np.ndarray], moves: Sequence[np.ndarray]) -> float:
        """The longest step that keeps every block positive semidefinite."""
        times = self.numbers.times
        least = min(
            np.linalg.eigvalsh(times(times(root, move), root.T).astype(float))[0]
            for root, move in zip(roots, moves, strict=True)
        )
        return -1 / float(least) if least < 0 else inf


def _inner(left: Sequence[np.ndarray], right: Sequence[np.ndarray]) -> float:
    return float(sum((a * b).sum() for a, b in zip(left, right, strict=True)))


def _largest(values: np.ndarray) -> float:
    return float(np.abs(values.astype(float)).max(initial=0.0))


def interior_point(
    data: Data,
    numbers: Floats,
    tolerance: float,
    time_limit: float | None,
    *,
    relative: float = 0.0,
    size: float = 10.0,
) -> Iterate:
    """The best iterate, and its largest residual or relative gap. There must be at least one block.

    It starts from `size` times the identity, which should exceed the solution. It stops once the error
    is below the tolerance, or below `relative` times the objective.
    """
    deadline = inf if time_limit is None else time.monotonic() + time_limit
    method = _Method(data, numbers, size)
    best, stalled, least_gap = method.measure(), 0, inf
    with suppress(np.linalg.LinAlgError, ZeroDivisionError, OverflowError), np.errstate(all="ignore"):
        for _ in range(30 - 3 * int(log10(tolerance / size))):
            patience = 3 if best.error < numbers.epsilon**0.35 else 12
            value = abs(float(sum(data.objective * best.x[: len(data.objective)])))
            if (
                best.error <= max(tolerance, relative * value)
                or stalled > patience
                or time.monotonic() > deadline
            ):
                break
            method.step()
            latest = method.measure()
            gap = _inner(method.xs, method.zs)
            approaching = gap < 0.9 * least_gap and best.error > 1e-3
            stalled = 0 if approaching or latest.error < 0.9 * best.error else stalled + 1
            least_gap = min(least_gap, gap)
            if latest.error < best.error:
                best = latest
    return best
