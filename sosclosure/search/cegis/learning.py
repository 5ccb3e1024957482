"""What the two learners have in common."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np
from flint import fmpq

from sosclosure.algebra.floats import Floats
from sosclosure.algebra.rationals import round_nearest
from sosclosure.search.cegis.samples import Rows, Samples


class Learner(Protocol):
    """Conditions are known by their place in the list of samples."""

    def learn(self, index: int, rows: Rows) -> None:
        """Make later candidates meet a condition at more points."""

    def propose(self) -> bool:
        """Choose the next candidate, if there is one."""

    def scores(self, index: int, rows: Rows) -> Floats:
        """Negative at the points that the candidate should learn from."""

    def exact(self) -> list[fmpq]:
        """Short rationals near the candidate that do about as well on the samples."""


def unit_rows(rows: Floats) -> Floats:
    lengths = np.linalg.norm(rows, axis=-1, keepdims=True)
    return rows / np.where(lengths > 0, lengths, 1)


def magnitudes(samples: Sequence[Samples], size: int) -> Floats:
    """For each unknown, the power of ten nearest to a typical value of its basis function."""
    typical = np.zeros(size)
    for one in samples:
        for unknown, column in zip(one.unknowns, abs(one.rows).reshape(-1, len(one.unknowns)).T, strict=True):
            if len(values := column[column > 1e-30]):
                typical[unknown] = max(typical[unknown], np.median(values))
    return 10.0 ** np.round(np.log10(np.where(typical > 0, typical, 1)))


def roundings(values: Floats, scales: Floats) -> Iterator[list[fmpq]]:
    """Ever finer decimals near the values. `scales` are the `magnitudes`."""
    top = int(np.ceil(np.log10(abs(values * scales).max() or 1)))
    for digits in range(1, 15):
        steps = (fmpq(10) ** (top - digits - round(np.log10(scale))) for scale in scales)
        yield [round_nearest(float(value), step) for value, step in zip(values, steps, strict=True)]
