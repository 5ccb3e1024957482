"""The learner for the strengthened conditions: a linear program that maximises a margin.

Each row is scaled to unit length, so the candidate is as far as can be from every constraint. Where
tau leaves no margin, as at a fixed point, the dual solution names rows that can only hold with equality.
Those become exact equations on the unknowns, and the margin is sought within them.
"""

from collections.abc import Sequence

import numpy as np
import scipy.linalg
from flint import fmpq

from sosclosure.algebra.rationals import ZERO, rational, simplest_between, to_float
from sosclosure.search.cegis.highs import LinearProgram
from sosclosure.search.cegis.learning import magnitudes, roundings, unit_rows, whitening
from sosclosure.search.cegis.samples import Rows, Samples
from sosclosure.simulation.floats import Floats
from sosclosure.synthesis.templates import XI, Template

_NO_MARGIN = 1e-6
# A row that cancels to less than this share of its parts is taken for 0 >= 0.
_CANCELLED = 1e-8
# How closely the coefficients of an equation are trusted.
_SNAP = 1e-4


class InequalityLearner:
    """The program's variables z lie in a cube, and the unknowns are `self._basis @ z`."""

    is_spent = False

    def __init__(
        self, template: Template, samples: Sequence[Samples], rates: Sequence[Sequence[fmpq]]
    ) -> None:
        self._samples, self._size = samples, template.size
        self._weights = [np.array([1.0, *(-to_float(rate) for rate in own)]) for own in rates]
        self._scales = magnitudes(samples, template.size)
        self._whitening = whitening(template, samples, self._scales)
        # Each equation gives one unknown in terms of those that were still free.
        self._equations: list[tuple[int, dict[int, fmpq]]] = []
        self._lessons: list[tuple[int, Rows]] = []
        self._values, self._margin = np.zeros(template.size), 0.0
        self._restart()

    def learn(self, index: int, rows: Rows) -> None:
        self._lessons.append((index, rows))
        self._require(index, rows)

    def propose(self) -> bool:
        while not self._stuck and (optimum := self._program.solve()):
            self._values, self._margin = self._basis @ optimum.values[:-1], optimum.values[-1]
            if self._margin > _NO_MARGIN:
                return True
            if optimum.duals[self._strict].sum() > _SNAP or len(self._equations) >= self._size:
                break
            self._equate(np.concatenate(self._rows) * optimum.duals[:, None])
            self._restart()
        return False

    def scores(self, index: int, rows: Rows) -> Floats:
        return self._margins(index, rows, self._values) - 0.6 * self._margin

    def exact(self) -> list[fmpq]:
        for values in roundings(self._values, self._scales):
            for unknown, others in reversed(self._equations):
                values[unknown] = sum((weight * values[other] for other, weight in others.items()), ZERO)
            floats = np.array([to_float(value) for value in values])
            margins = (self._margins(index, one.rows, floats) for index, one in enumerate(self._samples))
            if values[XI] > 0 and all((own > 0.5 * self._margin).all() for own in margins):
                break
        return values

    def _margins(self, index: int, rows: Rows, values: Floats) -> Floats:
        combined, lengths = self._combined(index, rows)
        margins = combined @ values[self._samples[index].unknowns] / np.where(lengths, lengths, 1)
        return np.where(lengths, margins, 0.0 if self._is_strict(index) else np.inf)

    def _combined(self, index: int, rows: Rows) -> tuple[Floats, Floats]:
        """The strengthened rows, and their lengths in z."""
        weights, (basis, whitened) = self._weights[index], self._local[index]
        combined = weights @ rows
        lengths = np.linalg.norm(combined @ basis, axis=1)
        noise = _CANCELLED * np.linalg.norm(rows @ whitened, axis=2) @ abs(weights)
        return combined, np.where(lengths <= noise, 0, lengths)

    def _is_strict(self, index: int) -> bool:
        return self._samples[index].condition.bound == "> 0"

    def _require(self, index: int, rows: Rows) -> None:
        combined, lengths = self._combined(index, rows)
        self._stuck |= self._is_strict(index) and not lengths.all()
        self._add(combined[lengths > 0] @ self._basis[self._samples[index].unknowns], self._is_strict(index))

    def _add(self, rows: Floats, strict: bool) -> None:
        self._rows.append(unit_rows(rows))
        self._strict += [strict] * len(rows)
        self._program.require(np.column_stack([self._rows[-1], -np.ones(len(rows))]))

    def _restart(self) -> None:
        equations = np.zeros((len(self._equations), self._size))
        for row, (unknown, others) in zip(equations, self._equations, strict=True):
            row[[unknown, *others]] = -1, *map(to_float, others.values())
        normals = np.linalg.qr((equations @ self._whitening).T)[0]
        projection = np.eye(self._size) - normals @ normals.T
        self._basis = self._whitening @ np.where(abs(projection) > 1e-13, projection, 0)
        self._local = [
            [_used_columns(matrix[one.unknowns]) for matrix in (self._basis, self._whitening)]
            for one in self._samples
        ]
        ones = np.ones(self._size + 1)
        self._program = LinearProgram(np.append(np.zeros(self._size), -1.0), -ones, ones)
        self._rows: list[Floats] = []
        self._strict: list[bool] = []
        self._stuck = False
        self._add(self._basis[[XI]], strict=True)
        for lesson in self._lessons:
            self._require(*lesson)

    def _equate(self, rows: Floats) -> None:
        """Turn the span of some rows in z into equations with simple coefficients."""
        _, sizes, directions = np.linalg.svd(rows[rows.any(axis=1)], full_matrices=False)
        span = np.linalg.solve(self._whitening.T, directions[sizes > 0.02 * sizes[0]].T).T
        for unknown, others in self._equations:
            span[:, list(others)] += np.outer(span[:, unknown], list(map(to_float, others.values())))
            span[:, unknown] = 0
        span /= self._scales
        pivots = scipy.linalg.qr(span, mode="r", pivoting=True)[1][: len(span)]
        for pivot, row in zip(pivots, np.linalg.lstsq(span[:, pivots], span)[0], strict=True):
            row[pivots] = 0
            others = {}
            for other in np.flatnonzero(abs(row) > _SNAP):
                unit = fmpq(10) ** round(np.log10(self._scales[other] / self._scales[pivot]))
                ends = (rational(float(end - row[other])) * unit for end in (-_SNAP, _SNAP))
                others[int(other)] = simplest_between(*ends)
            self._equations.append((int(pivot), others))


def _used_columns(matrix: Floats) -> Floats:
    return matrix[:, matrix.any(axis=0)]
