"""Reads likely minimisers from moments (Henrion and Lasserre, 2005)."""

from collections.abc import Mapping, Sequence

import numpy as np

from sosclosure.sos.lowering.monomials import AllMonomials, Monomial, count, generator

_LARGEST = 200


def likely_points(moments: Mapping[Monomial, float], generators: int, degree: int) -> list[np.ndarray]:
    """The atoms of the measure if its moment matrix is flat; otherwise its mean and points around that."""
    mass = moments.get(0, 0.0)
    if not mass > 0 or not np.isfinite(list(moments.values())).all():
        return []
    units = [generator(index) for index in range(generators)]

    def matrix(basis: Sequence[Monomial], shift: Monomial = 0) -> np.ndarray:
        # What sign symmetry left out is zero.
        return np.array([[moments.get(a + b + shift, 0.0) for b in basis] for a in basis]) / mass

    mean = np.array([moments.get(unit, 0.0) for unit in units]) / mass
    spread = np.array([moments.get(2 * unit, 0.0) for unit in units]) / mass - mean**2
    if np.abs(spread).max() < 1e-6:
        return [mean]
    for half in range(1, degree // 2):
        inner, outer = (AllMonomials(tuple(range(generators)), d) for d in (half, half + 1))
        if count(outer) > _LARGEST:
            break
        basis = list(inner)
        values, vectors = np.linalg.eigh(matrix(basis))
        kept = values > 1e-4 * values[-1]
        wider = np.linalg.eigvalsh(matrix(list(outer)))
        if kept.sum() == (wider > 1e-4 * values[-1]).sum():
            whitening = vectors[:, kept] / np.sqrt(values[kept])
            products = np.array([whitening.T @ matrix(basis, unit) @ whitening for unit in units])
            mixture = np.tensordot(np.random.default_rng(0).normal(size=generators), products, 1)
            return [(products @ common) @ common for common in np.linalg.eigh(mixture)[1].T]
    # Variables that share no block count as uncorrelated.
    second = np.array([[moments.get(a + b, np.nan) for b in units] for a in units]) / mass
    values, vectors = np.linalg.eigh(np.nan_to_num(second - np.outer(mean, mean)))
    steps = np.random.default_rng(0).normal(size=(4, generators)) * np.sqrt(np.maximum(values, 0)) @ vectors.T
    return [mean + sign * step for step in steps for sign in (1, -1)] + [mean]
