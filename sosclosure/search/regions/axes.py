"""Coordinates in which boxes can return into themselves, although the fixed points form a line or more."""

from collections.abc import Sequence

from flint import fmpq

from sosclosure.algebra.expressions import Expr, total, variable
from sosclosure.algebra.rationals import ZERO
from sosclosure.algebra.sets import atoms
from sosclosure.conditions.monitor import Monitor
from sosclosure.model.system import System
from sosclosure.search.lemmas.quantities import changes, null_space
from sosclosure.simulation.equilibria import equilibria

_MOST_VARIABLES = 12


def neutral_axes(system: System, monitor: Monitor) -> dict[str, Expr]:
    """Differences that a common shift does not change, or else conserved sums. Empty if neither helps."""
    names = relevant(system, monitor)
    if len(system.variables) > _MOST_VARIABLES:
        return {}
    moving = [name for name, value in _updates(system, names) if value != variable(name)]
    return _differences(system, monitor, moving) or _sums(system, moving)


def relevant(system: System, monitor: Monitor) -> tuple[str, ...]:
    """The variables that the monitor reads, and those that act on them."""
    update = dict(zip(system.variables, system.update, strict=True))
    names = {name for term in _terms(monitor) for name in term.variables} & update.keys()
    while more := {other for name in names for other in update[name].variables} & update.keys() - names:
        names |= more
    return tuple(name for name in system.variables if name in names)


def _terms(monitor: Monitor) -> list[Expr]:
    sets = (*monitor.forbidden, *monitor.recurrent, *(g for edges in monitor.edges for g in edges.values()))
    return [atom.term for region in sets for atom in atoms(region)]


def _updates(system: System, names: Sequence[str]) -> list[tuple[str, Expr]]:
    return [
        (name, value) for name, value in zip(system.variables, system.update, strict=True) if name in names
    ]


def _sums(system: System, names: Sequence[str]) -> dict[str, Expr]:
    """Each conserved sum takes the place of a variable that no other sum has.

    That is the slowest one, since the quick ones shrink the boxes along their own axes.
    """
    for _, jacobian, _, _ in equilibria(system)[:1]:
        speeds = dict(zip(system.variables, abs(1 - jacobian.diagonal()).round(9), strict=True))
        names = sorted(names, key=speeds.__getitem__, reverse=True)
    functions = list(map(variable, names))
    return {_pivot(form, names): form for form in null_space(functions, changes(system, functions))}


def _differences(system: System, monitor: Monitor, names: Sequence[str]) -> dict[str, Expr]:
    """If neither the steps nor the monitor notice a shift along some direction, one variable drops out."""
    watched = [*changes(system, list(map(variable, names))), *_terms(monitor)]
    watched += dict.fromkeys(arg for expr in watched for inner in expr.calls for arg in inner.args).keys()
    # Tags keep the derivatives of different expressions apart in one sum.
    slopes = [
        total(expr.partial(name) * variable(f"'{tag}") for tag, expr in enumerate(watched)) for name in names
    ]
    directions = null_space(list(map(variable, names)), slopes)
    pivots = {_pivot(direction, names): direction for direction in directions}
    axes = {name: variable(name) for name in names if name not in pivots}
    for pivot, direction in pivots.items():
        for name in axes:
            axes[name] -= variable(pivot) * (_weight(direction, name) / _weight(direction, pivot))
    return {name: form for name, form in axes.items() if form != variable(name)}


def _pivot(form: Expr, names: Sequence[str]) -> str:
    return max(form.variables, key=names.index)


def _weight(form: Expr, name: str) -> fmpq:
    return form.terms.get(((name, 1),), ZERO)
