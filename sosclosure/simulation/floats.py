"""Floating-point evaluation on numpy arrays, for searching and plotting. It proves nothing."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sosclosure.algebra.expressions import Call, Expr, Monomial
from sosclosure.algebra.rationals import to_float
from sosclosure.algebra.sets import And, Atom, Formula

Floats = NDArray[np.float64]

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "pi": lambda: np.float64(np.pi),
    "if": lambda test, then, otherwise: np.where(test >= 0, then, otherwise),
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
    "inv": np.reciprocal,
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "exp", "log", "sqrt", "tanh")},
}


@lru_cache(maxsize=1 << 12)
def _float_terms(expr: Expr) -> list[tuple[Monomial, float]]:
    return [(monomial, to_float(coefficient)) for monomial, coefficient in expr.terms.items()]


class Points:
    """Many points at once: an array for each variable. Outside a function's domain, values are nan or inf."""

    def __init__(self, coordinates: Mapping[str, ArrayLike]) -> None:
        self._known: dict[str, Floats] = {k: np.asarray(v, dtype=float) for k, v in coordinates.items()}
        self._values: dict[Expr, Floats] = {}
        shapes = {array.shape for array in self._known.values()}
        self.shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)

    def value(self, expr: Expr) -> Floats:
        if expr not in self._values:
            result = np.zeros(self.shape)
            with np.errstate(all="ignore"):
                for monomial, coefficient in _float_terms(expr):
                    term: Any = coefficient
                    for generator, power in monomial:
                        base = self._generator(generator)
                        term = term * (base if power == 1 else base**power)
                    result += term
            self._values[expr] = result
        return self._values[expr]

    def holds(self, formula: Formula) -> NDArray[np.bool_]:
        if isinstance(formula, Atom):
            depth = self.depth(formula)
            return depth > 0 if formula.strict else depth >= 0
        join = np.logical_and if isinstance(formula, And) else np.logical_or
        result = np.full(self.shape, isinstance(formula, And))
        for part in formula.parts:
            result = join(result, self.holds(part))
        return result

    def depth(self, formula: Formula) -> Floats:
        """Positive inside the set and negative outside, by the slack of the atom that decides."""
        if isinstance(formula, Atom):
            excess = self.value(formula.term) - to_float(formula.bound)
            return excess if formula.is_lower else -excess
        join = np.minimum if isinstance(formula, And) else np.fmax
        result = np.full(self.shape, np.inf if isinstance(formula, And) else -np.inf)
        for part in formula.parts:
            result = join(result, self.depth(part))
        return result

    def _generator(self, generator: str) -> Floats:
        if isinstance(generator, Call) and generator not in self._known:
            self._known[generator] = _FUNCTIONS[generator.name](*map(self.value, generator.args))
        return self._known[generator]
