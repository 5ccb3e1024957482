"""Where each Gram entry of a layout lands among the monomials. It depends on supports alone."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from weakref import WeakKeyDictionary

import numpy as np

from sosclosure.sos.conic import triangle
from sosclosure.sos.layout import Block, Layout
from sosclosure.sos.monomials import Monomial


@dataclass(frozen=True)
class Table:
    """A sparse matrix from a layout's scalars to the coefficients of its identity.

    Entry k is weights[k] times coefficient number sources[k] of the factors, laid end to end.
    The columns hold the free blocks, then each Gram block in the form of `conic.triangle`.
    """

    monomials: dict[Monomial, int]
    rows: np.ndarray
    columns: np.ndarray
    weights: np.ndarray
    sources: np.ndarray
    free: int
    orders: tuple[int, ...]
    width: int


_TABLES: WeakKeyDictionary[Layout, Table] = WeakKeyDictionary()


def table_of(layout: Layout) -> Table:
    if layout not in _TABLES:
        _TABLES[layout] = _build(layout)
    return _TABLES[layout]


def _build(layout: Layout) -> Table:
    monomials: dict[Monomial, int] = {}
    starts = [0, *accumulate(map(len, layout.factors))]
    parts = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0, int))]
    width = 0
    for number, block in enumerate((*layout.free, *layout.squares)):
        if number < len(layout.free):
            products = list(block.basis)
            places = columns = np.arange(len(products))
            weights, added = np.ones(len(products)), len(products)
        else:
            products, places, columns, weights = _products(block)
            added = block.order * (block.order + 1) // 2
        for source, shift in enumerate(layout.factors[block.factor], starts[block.factor]):
            rows = np.array([monomials.setdefault(product + shift, len(monomials)) for product in products])
            parts.append((rows[places], columns + width, weights, np.full(len(places), source)))
        width += added
    rows, columns, weights, sources = (np.concatenate(part) for part in zip(*parts, strict=True))
    free = sum(block.order for block in layout.free)
    orders = tuple(block.order for block in layout.squares)
    return Table(monomials, rows, columns, weights, sources, free, orders, width)


def _products(block: Block) -> tuple[list[Monomial], np.ndarray, np.ndarray, np.ndarray]:
    """The distinct products of two basis monomials, and (product, column, weight) for each entry."""
    basis = list(block.basis)
    numbers: dict[Monomial, int] = {}
    pairs = (a + b for i, a in enumerate(basis) for b in basis[: i + 1])
    places = np.array([numbers.setdefault(product, len(numbers)) for product in pairs])
    if block.face is None:
        return list(numbers), places, np.arange(len(places)), triangle(len(basis))[2]
    entries, columns, weights = _face_map(block.face)
    merged = np.zeros((len(numbers), block.order * (block.order + 1) // 2))
    np.add.at(merged, (places[entries], columns), weights)
    places, columns = np.nonzero(merged)
    return list(numbers), places, columns, merged[places, columns]


def unit_face(face: tuple[tuple[int, ...], ...]) -> np.ndarray:
    """The face as the solver sees it: each combination divided by its largest entry."""
    return np.array([[entry / max(map(abs, row)) for entry in row] for row in face])


@lru_cache(maxsize=8)
def _face_map(face: tuple[tuple[int, ...], ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nonzero (entry of V'UV, entry of U, weight) for the face V, counting both triangles."""
    vectors = unit_face(face)
    left, right, scale = triangle(len(face))
    low, high, doubled = triangle(vectors.shape[1])
    first, second = vectors[left], vectors[right]
    dense = (first[:, low] * second[:, high] + first[:, high] * second[:, low]) / 2
    columns, entries = np.nonzero(dense)
    return entries, columns, dense[columns, entries] * scale[columns] * doubled[entries] ** 2
