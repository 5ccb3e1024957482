"""Where each Gram entry of a layout lands among the monomials. It depends on supports alone."""

from dataclasses import dataclass
from itertools import accumulate
from weakref import WeakKeyDictionary

import numpy as np

from sosclosure.sos.backend.conic import triangle
from sosclosure.sos.lowering.bases import Block, Layout
from sosclosure.sos.lowering.monomials import Monomial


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
            places, weights = np.arange(len(products)), np.ones(len(products))
        else:
            (products, places), weights = _products(block), triangle(block.order)[2]
        columns = np.arange(width, width := width + len(places))
        for source, shift in enumerate(layout.factors[block.factor], starts[block.factor]):
            rows = np.array([monomials.setdefault(product + shift, len(monomials)) for product in products])
            parts.append((rows[places], columns, weights, np.full(len(places), source)))
    rows, columns, weights, sources = (np.concatenate(part) for part in zip(*parts, strict=True))
    free = sum(block.order for block in layout.free)
    orders = tuple(block.order for block in layout.squares)
    return Table(monomials, rows, columns, weights, sources, free, orders, width)


def _products(block: Block) -> tuple[list[Monomial], np.ndarray]:
    """The distinct products of two basis monomials, and which of them each Gram entry multiplies."""
    basis = list(block.basis)
    numbers: dict[Monomial, int] = {}
    pairs = (a + b for i, a in enumerate(basis) for b in basis[: i + 1])
    places = np.array([numbers.setdefault(product, len(numbers)) for product in pairs])
    return list(numbers), places
