"""Coordinates without the directions in which a system drifts unseen, as a platoon does along its road."""

from collections.abc import Iterator

from flint import fmpq_mat

from sosclosure.algebra.expressions import Expr, total, variable
from sosclosure.algebra.rationals import ZERO
from sosclosure.algebra.sets import atoms
from sosclosure.check.affine.forms import linear_part
from sosclosure.check.affine.watching import Watch

# The longest chain of integrators that is left out: position, speed and acceleration.
_CHAIN = 3


def differences(watch: Watch) -> dict[str, Expr]:
    """Shifts after which the monitor's sets depend on fewer variables, now and later.

    The linear terms that matter are those that are read, with all that their next values depend on. Only
    the eigenvalue 1 is worth leaving out, so the terms of the other eigenvalues are there from the start.
    """
    names = list(watch.update)

    def rows(exprs: list[Expr]) -> list[list[object]]:
        return [[expr.terms.get(((name, 1),), ZERO) for name in names] for expr in exprs]

    step = fmpq_mat(rows(list(watch.update.values())))
    change = step - fmpq_mat(rows(list(map(variable, names))))
    if not names or change.det():
        return {}
    read = [atom.term for region in watch.sets for atom in atoms(region)]
    read += [part for expr in (*read, *watch.update.values()) for part in _inner(expr, frozenset(names))]
    basis, rank = fmpq_mat(rows(read) + (change**_CHAIN).tolist()), -1
    while rank < (reduced := basis.rref())[1]:
        rank = reduced[1]
        kept = fmpq_mat(rank, len(names), reduced[0].entries()[: rank * len(names)])
        basis = fmpq_mat(kept.tolist() + (kept * step).tolist())
    shifts = {}
    for row in kept.tolist():
        pivot, *others = (i for i, entry in enumerate(row) if entry)
        if others:
            shifts[names[pivot]] = total(variable(names[i]) * row[i] for i in others)
    return shifts


def _inner(expr: Expr, names: frozenset[str]) -> Iterator[Expr]:
    """What an expression reads other than through its linear part."""
    for part in (expr, *(arg for inner in expr.calls for arg in inner.args)):
        if part is not expr:
            yield part
        yield from map(variable, names.intersection((part - linear_part(part, names)).generators))
