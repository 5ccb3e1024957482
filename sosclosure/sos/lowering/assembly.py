"""Lowers polynomial identities and linear constraints to one conic program."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sosclosure.sos.backend.conic import Conic
from sosclosure.sos.lowering.identity import Identity, floats
from sosclosure.sos.lowering.monomials import Monomial
from sosclosure.sos.lowering.tables import table_of


class Linear(NamedTuple):
    coefficients: Mapping[int | None, float]
    equality: bool


class Place(NamedTuple):
    """Where an identity went: its first row, its rows, its columns, and what p was divided by."""

    first_row: int
    monomials: Mapping[Monomial, int]
    columns: np.ndarray
    scale: float


@dataclass(frozen=True)
class Assembly:
    """The unknowns are the first columns of `conic`."""

    conic: Conic
    unknowns: int
    identities: tuple[Identity, ...]
    places: tuple[Place, ...]


def assemble(
    unknowns: int, identities: Sequence[Identity], linear: Sequence[Linear], maximize: Mapping[int, float]
) -> Assembly:
    rows: list[int] = []
    columns: list[int] = []
    values: list[float] = []
    # Columns are numbered as they come, then sorted by kind: 0 if free, else the order of their block.
    kinds = [0] * unknowns
    rhs: list[float] = []
    for coefficients, equality in linear:
        entries = {unknown: value for unknown, value in coefficients.items() if unknown is not None}
        if not equality:
            entries[len(kinds)] = -1.0
            kinds.append(1)
        rows += [len(rhs)] * len(entries)
        columns += entries
        values += entries.values()
        rhs.append(-coefficients.get(None, 0.0))

    pieces, spans = [], []
    orders: list[int] = []
    for identity in identities:
        table, first = table_of(identity.layout), len(rhs)
        monomials = table.monomials
        if extra := identity.support.difference(monomials):
            monomials = monomials | {
                monomial: row for row, monomial in enumerate(sorted(extra), len(monomials))
            }
        rhs += [0.0] * len(monomials)
        parts = {unknown: floats(terms.values()) for unknown, terms in identity.parts.items() if terms}
        scale = max((max(map(abs, part)) for part in parts.values()), default=0.0) or 1.0
        for unknown, part in parts.items():
            where = [first + monomials[monomial] for monomial in identity.parts[unknown]]
            if unknown is None:
                for row, value in zip(where, part, strict=True):
                    rhs[row] = value / scale
            else:
                rows += where
                columns += [unknown] * len(part)
                values += [-value / scale for value in part]
        weights = table.weights * identity.unit_factors[0][table.sources]
        pieces.append((table.rows + first, table.columns + len(kinds), weights))
        spans.append((first, monomials, slice(len(kinds), len(kinds) + table.width), scale))
        kinds += [0] * table.free
        for order in table.orders:
            kinds += [order] * (order * (order + 1) // 2)
        orders += table.orders

    pieces.append((np.array(rows, int), np.array(columns, int), np.array(values, float)))
    all_rows, all_columns, all_values = (np.concatenate(piece) for piece in zip(*pieces, strict=True))
    position = np.empty(len(kinds), np.int32)
    position[np.argsort(kinds, kind="stable")] = np.arange(len(kinds))
    where_all = (all_rows.astype(np.int32), position[all_columns])
    matrix = sp.csr_array((all_values, where_all), shape=(len(rhs), len(kinds)))
    objective = np.zeros(len(kinds))
    objective[:unknowns][list(maximize)] = list(maximize.values())
    blocks = tuple(sorted(order for order in orders if order > 1))
    conic = Conic(matrix, np.array(rhs, float), objective, kinds.count(0), kinds.count(1), blocks)
    places = tuple(Place(first, monomials, position[span], scale) for first, monomials, span, scale in spans)
    return Assembly(conic, unknowns, tuple(identities), places)
