"""A linear change of coordinates, which maps the runs of a system one to one onto those of another."""

from collections.abc import Mapping, Sequence

from flint import fmpq_mat

from sosclosure.algebra.expressions import Expr, total, variable
from sosclosure.algebra.rationals import ZERO
from sosclosure.algebra.sets import Formula, substitute
from sosclosure.conditions.monitor import Monitor
from sosclosure.conditions.product import Product
from sosclosure.errors import Rejected
from sosclosure.model.system import System


class Coordinates:
    """Each variable that `axes` names gives way to a linear form, which goes by that name from then on."""

    def __init__(self, names: Sequence[str], axes: Mapping[str, Expr]) -> None:
        old = list(map(variable, names))
        self.forms = {name: axes.get(name, variable(name)) for name in names}
        rows = [[form.terms.get(((name, 1),), ZERO) for name in names] for form in self.forms.values()]
        matrix = fmpq_mat(rows)
        if not axes.keys() <= set(names) or _applied(matrix, old) != list(self.forms.values()):
            raise Rejected("coordinates must be linear forms in the state variables")
        if not matrix.det():
            raise Rejected("the change of coordinates has no inverse")
        self._matrix, self._inverse = matrix, dict(zip(names, _applied(matrix.inv(), old), strict=True))

    def region(self, region: Formula) -> Formula:
        return substitute(region, self._inverse)

    def system(self, system: System) -> System:
        update = _applied(self._matrix, [value.substitute(self._inverse) for value in system.update])
        sets = system.initial, system.state, system.disturbance_set, system.defined
        initial, state, disturbance_set, defined = map(self.region, sets)
        return System(
            system.variables, tuple(update), initial, state, system.disturbances, disturbance_set, defined
        )

    def monitor(self, monitor: Monitor) -> Monitor:
        return Monitor(
            monitor.initial,
            tuple({r: self.region(guard) for r, guard in edges.items()} for edges in monitor.edges),
            tuple(map(self.region, monitor.forbidden)),
            tuple(map(self.region, monitor.recurrent)),
        )

    def product(self, product: Product) -> Product:
        nodes = tuple(node._replace(region=self.region(node.region)) for node in product.nodes)
        return Product(self.system(product.system), self.monitor(product.monitor), nodes)


def _applied(matrix: fmpq_mat, vector: Sequence[Expr]) -> list[Expr]:
    return [total(entry * c for entry, c in zip(vector, row, strict=True) if c) for row in matrix.tolist()]
