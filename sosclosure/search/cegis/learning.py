"""What the two learners have in common."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np
from flint import fmpq

from sosclosure.algebra.rationals import round_nearest
from sosclosure.search.cegis.samples import Rows, Samples
from sosclosure.simulation.floats import Floats
from sosclosure.synthesis.templates import XI, Template


class Learner(Protocol):
    """Conditions are known by their place in the list of samples."""

    # Whether the last proposal failed for lack of work rather than of candidates.
    is_spent: bool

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
    return np.array([10.0 ** round(np.log10(value or 1)) for value in typical])


def whitening(template: Template, samples: Sequence[Samples], scales: Floats, below: float = 1.0) -> Floats:
    """A change of unknowns that makes each function's basis about orthonormal on the samples.

    Without it 1, x and x**2 are nearly parallel on a set far from the origin. A basis is left alone
    unless the ratio of its Gram matrix's eigenvalues is `below` this.
    """
    gram = np.zeros((template.size, template.size))
    for one in samples:
        rows = unit_rows(one.rows.reshape(-1, len(one.unknowns)) / scales[one.unknowns])
        gram[np.ix_(one.unknowns, one.unknowns)] += rows.T @ rows / max(len(rows), 1)
    groups: dict[tuple[object, ...], list[int]] = {}
    for unknown in range(XI + 1, template.size):
        owners = tuple(key for key, function in template.functions.items() if unknown in function)
        groups.setdefault(owners, []).append(unknown)
    change = np.eye(template.size)
    for group in groups.values():
        sizes, directions = np.linalg.eigh(gram[np.ix_(group, group)])
        shares = sizes / (sizes[-1] or 1)
        # The samples may not have met some indicator's set yet. Its direction stays as it is.
        stretch = np.where(shares > 1e-14, shares, 1) ** -0.5
        if shares[shares > 1e-14].min(initial=1) <= below:
            change[np.ix_(group, group)] = directions * stretch @ directions.T
    return change / scales[:, None]


def roundings(values: Floats, scales: Floats) -> Iterator[list[fmpq]]:
    """Ever finer decimals near the values. `scales` are the `magnitudes`."""
    top = int(np.ceil(np.log10(abs(values * scales).max() or 1)))
    for digits in range(1, 15):
        steps = (fmpq(10) ** (top - digits - round(np.log10(scale))) for scale in scales)
        yield [round_nearest(float(value), step) for value, step in zip(values, steps, strict=True)]
