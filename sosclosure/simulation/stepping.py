"""Evaluating the dynamics at many states at once, in floating point."""

import numpy as np

from sosclosure.algebra.expressions import Call, variable
from sosclosure.algebra.rationals import to_float
from sosclosure.model.system import System
from sosclosure.simulation.floats import Floats, Points


class Stepper:
    """The update as one matrix product, so that a step takes a few array operations however long it is."""

    def __init__(self, system: System) -> None:
        self._names = system.variables + system.disturbances
        calls = sorted({g for expr in system.update for g in expr.generators if isinstance(g, Call)})
        self._calls = [variable(inner) for inner in calls]
        row = {name: i + 1 for i, name in enumerate((*self._names, *calls))}
        monomials = sorted({m for expr in system.update for m in expr.terms} | {()})
        factors = [[row[g] for g, power in monomial for _ in range(power)] for monomial in monomials]
        degree = max(1, *map(len, factors))
        self._factors = list(np.array([rows + [0] * (degree - len(rows)) for rows in factors]).T)
        self._weights = np.array(
            [[to_float(e.terms[m]) if m in e.terms else 0.0 for m in monomials] for e in system.update]
        )
        # Roughly the array elements that one step of one run touches. Budgets are counted in these.
        nested = {inner for expr in system.update for inner in expr.calls}
        self.cost = len(monomials) * degree + 4 * sum(len(a.terms) for inner in nested for a in inner.args)

    def values(self, states: Floats, disturbances: Floats) -> Floats:
        """The update at (run, variable) states, each with its disturbance."""
        table = np.ones((len(self._names) + 1 + len(self._calls), len(states)))
        table[1 : states.shape[1] + 1] = states.T
        with np.errstate(all="ignore"):
            return self._applied(table, disturbances).T

    def run(self, starts: Floats, disturbances: Floats) -> Floats:
        """The states from (run, variable) starts under (step, run, variable) disturbances."""
        count, size = starts.shape
        states = np.empty((len(disturbances) + 1, size, count))
        states[0] = starts.T
        table = np.ones((len(self._names) + 1 + len(self._calls), count))
        with np.errstate(all="ignore"):
            for step, chosen in enumerate(disturbances):
                table[1 : size + 1] = states[step]
                states[step + 1] = self._applied(table, chosen)
        states = states.transpose(0, 2, 1)
        if not np.isfinite(states).all():
            states[np.logical_or.accumulate(~np.isfinite(states).all(axis=2), axis=0)] = np.nan
        return states

    def _applied(self, table: Floats, disturbances: Floats) -> Floats:
        """`table` has a row of ones, then the variables, then room for the disturbances and the calls."""
        inputs = len(self._names) + 1
        if disturbances.shape[1]:
            table[inputs - disturbances.shape[1] : inputs] = disturbances.T
        if self._calls:
            points = Points(dict(zip(self._names, table[1:], strict=False)))
            for index, inner in enumerate(self._calls):
                table[inputs + index] = points.value(inner)
        monomials = table.take(self._factors[0], axis=0)
        for rows in self._factors[1:]:
            monomials *= table.take(rows, axis=0)
        return np.dot(self._weights, monomials)
